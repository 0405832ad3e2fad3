//! Random models and signals.

use lpvss::*;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

pub fn values(rng: &mut ChaCha8Rng, count: usize, size: f64) -> Vec<f64> {
    (0..count).map(|_| size * rng.random_range(-1.0..1.0)).collect()
}

pub fn maps() -> [Map; 5] {
    [
        Map::Constant,
        Map::Linear,
        Map::Polynomial { degree: 3 },
        Map::Mlp { hidden: vec![5], activation: Activation::Tanh, per_component: false },
        Map::Mlp { hidden: vec![6, 4], activation: Activation::Relu, per_component: true },
    ]
}

pub fn affine(a: &Architecture) -> Architecture {
    let mut a = a.clone();
    (a.structure, a.map) =
        (Structure::Affine { bounds: vec![[-0.8, 0.9]; a.scheduling] }, Map::Linear);
    a
}

pub fn spline(a: &Architecture, degree: usize) -> Architecture {
    let mut a = affine(a);
    let (bounds, knots) = (vec![[-0.8, 0.9]; a.scheduling], [3, 2, 4][..a.scheduling].to_vec());
    a.structure = Structure::Spline { bounds, knots, degree };
    a
}

/// Every structure, map and guarantee, with and without both extensions, over a spread of sizes.
pub fn architectures() -> Vec<Architecture> {
    let mut sizes = [(3, 1, 1), (2, 1, 3), (2, 3, 1), (1, 2, 2), (6, 2, 1), (0, 2, 1), (2, 0, 1)]
        .into_iter()
        .cycle();
    let mut all = Vec::new();
    for guarantee in [
        Guarantee::Contracting { alpha: 0.98 },
        Guarantee::Lipschitz { gamma: 3.0 },
        Guarantee::None,
    ] {
        for (learned, innovation) in [(false, false), (true, false), (false, true), (true, true)] {
            for map in maps() {
                let (nx, nu, ny) = sizes.next().unwrap();
                let mut a = Architecture::new(nx, nu, ny, 2);
                a.learned = (learned && map != Map::Constant).then(|| Learned::new(2, vec![3]));
                (a.guarantee, a.map, a.innovation, a.triangular) =
                    (guarantee, map, innovation, all.len() % 2 == 0);
                all.extend((a.map == Map::Linear).then(|| affine(&a)));
                all.push(a);
            }
        }
    }
    let mut lfr = Architecture::new(3, 1, 2, 2);
    (lfr.guarantee, lfr.structure) = (Guarantee::None, Structure::Lfr { neurons: 7 });
    all.push(lfr);
    let guarantees = [Guarantee::default(), Guarantee::Lipschitz { gamma: 3.0 }, Guarantee::None];
    for (k, scheduled) in ["A,B,C,D", "C", "A,D", "B", "none", "A,B,C,D"].into_iter().enumerate() {
        let (nx, nu, ny) = sizes.next().unwrap();
        let mut a = Architecture::new(nx, nu, ny, 2);
        (a.guarantee, a.scheduled) = (guarantees[k % 3], scheduled.parse().unwrap());
        (a.innovation, a.feedthrough) = (k == 2 || k == 3, k % 4 != 1);
        all.push(spline(&a, 3 - k / 2));
        a.learned = (k % 2 == 1).then(|| Learned::new(1, vec![3]));
        all.push(affine(&a));
    }
    let mut cayley = Architecture::new(2, 2, 1, 2);
    cayley.feedthrough = false;
    all.push(cayley);
    for (k, scheduled) in ["A,B,C,D", "B", "C", "A,B,C,D", "A", "A,B,C,D"].into_iter().enumerate() {
        let (nx, nu, ny) = sizes.next().unwrap();
        let mut a = affine(&Architecture::new(nx, nu, ny, if k == 5 { 0 } else { 2 }));
        (a.guarantee, a.scheduled) = (guarantees[k % 5 % 3], scheduled.parse().unwrap());
        if a.guarantee.gamma().is_none() {
            all.push(cascade(&a, nx.div_ceil(2), k % 3));
        }
        a.neurons = Some(Neurons::new(1 + 2 * k, [Activation::Tanh, Activation::Relu][k / 2 % 2]));
        all.push(if k % 3 == 1 { spline(&a, 3) } else { a });
    }
    all
}

/// Three learned signals from a filter of so many states, of which so many are static.
pub fn cascade(a: &Architecture, states: usize, signals: usize) -> Architecture {
    let (mut a, mut learned) = (affine(a), Learned::new(3, vec![5]));
    learned.filter = Some(Filter::new(states, signals, 2));
    a.learned = Some(learned);
    a
}

/// A family whose channels have offsets, and scales up to 10^`decades` to either side of one.
pub fn family(rng: &mut ChaCha8Rng, a: &Architecture, decades: f64) -> Family {
    let mut scales = |count: usize, decades: f64| {
        let scale = |power: f64| Scale::new(0.3 * 10f64.powf(power), 10f64.powf(power));
        values(rng, count, decades).into_iter().map(scale).collect()
    };
    let scaling = Scaling::new(
        scales(a.inputs, decades),
        scales(a.scheduling, 0.1),
        scales(a.outputs, decades),
    );
    Family::new(a.clone(), scaling).unwrap()
}

/// Weights up to `size`, and d, 𝒴 and log Λ up to one half.
pub fn parameters(rng: &mut ChaCha8Rng, family: &Family, size: f64) -> Parameters {
    let mut parameters = family.parameters(values(rng, family.weight_count(), size));
    parameters.values[family.weight_count()..]
        .iter_mut()
        .for_each(|value| *value = rng.random_range(-0.5..0.5));
    parameters
}

pub fn model(rng: &mut ChaCha8Rng, a: &Architecture) -> Model {
    let family = family(rng, a, 0.3);
    family.model(&parameters(rng, &family, 0.15)).unwrap()
}

pub fn record(rng: &mut ChaCha8Rng, a: &Architecture, samples: usize) -> Record {
    let [u, p, y] =
        [a.inputs, a.scheduling, a.outputs].map(|channels| values(rng, samples * channels, 1.0));
    Record::new(samples, u, p, y)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

pub fn times(m: &faer::Mat<f64>, v: &[f64]) -> Vec<f64> {
    m.row_iter().map(|row| row.iter().zip(v).map(|(a, b)| a * b).sum()).collect()
}
