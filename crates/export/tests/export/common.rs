//! Random models of every kind, and signals for them.

use lpvss::{
    Activation, Architecture, Family, Filter, Guarantee, Learned, Map, Model, Neurons, Record,
    Scale, Scaling, StatePrior, Structure,
};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// Names that would end a comment, a string or a tag if they were not escaped.
pub const ODD_NAMES: [&str; 4] = [
    "a */ int broken = ; /* $NAME",
    "b\\\n#error ??/\r\u{202e}*\\\n/",
    "c'); error('broken'); %\n@end",
    "</title></text><script>alert(\"Ω\")</script>&amp;\u{1}",
];

pub fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

/// Every structure with every map and guarantee that it allows, then the extensions and the empty sizes.
pub fn architectures() -> Vec<Architecture> {
    let mlp = |hidden: &[usize], activation, per_component| Map::Mlp {
        hidden: hidden.to_vec(),
        activation,
        per_component,
    };
    let maps = [
        Map::Constant,
        Map::Linear,
        Map::Polynomial { degree: 3 },
        mlp(&[5], Activation::Tanh, false),
        mlp(&[4, 3], Activation::Relu, true),
    ];
    let [contracting, lipschitz] =
        [Guarantee::Contracting { alpha: 1.0 }, Guarantee::Lipschitz { gamma: 2.5 }];
    let affine = |signals| Structure::Affine { bounds: vec![[-1.5, 2.0]; signals] };
    let build = |[nx, nu, ny, np]: [usize; 4], structure: &Structure, map: &Map, guarantee| {
        let mut a = Architecture::new(nx, nu, ny, np);
        (a.structure, a.map, a.guarantee) = (structure.clone(), map.clone(), guarantee);
        a
    };
    let mut all = Vec::new();
    for (k, map) in maps.iter().enumerate() {
        let sizes = [[3, 1, 3, 2], [2, 3, 1, 2], [6, 2, 2, 2]][k % 3];
        for guarantee in [contracting, lipschitz, Guarantee::None] {
            all.push(build(sizes, &Structure::Cayley, map, guarantee));
            all.extend((k < 2).then(|| build(sizes, &affine(2), map, guarantee)));
        }
        all.push(build(sizes, &Structure::Lfr { neurons: 1 + k }, map, Guarantee::None));
    }
    for (np, structure, map, guarantee) in [
        (0, Structure::Cayley, &maps[1], Guarantee::default()),
        (1, Structure::Cayley, &maps[2], lipschitz),
        (1, Structure::Cayley, &maps[4], Guarantee::Contracting { alpha: 0.9 }),
        (1, affine(1), &maps[1], lipschitz),
        (0, affine(0), &maps[1], contracting),
    ] {
        let mut a = build([3, 1, 2, np], &structure, map, guarantee);
        (a.innovation, a.triangular) = (true, np == 0);
        all.push(a.clone());
        (a.learned, a.innovation) = (Some(Learned::new(2, vec![4; np])), np == 1);
        all.push(a);
    }
    for sizes in [[0, 2, 1, 1], [2, 0, 1, 1], [1, 1, 1, 1], [0, 0, 1, 1], [2, 3, 1, 0]] {
        all.extend(
            [contracting, lipschitz]
                .map(|guarantee| build(sizes, &Structure::Cayley, &maps[3], guarantee)),
        );
    }
    for (sizes, degree, guarantee, scheduled) in [
        ([3, 1, 2, 1], 3, contracting, "A,B,C,D"),
        ([2, 2, 1, 3], 2, lipschitz, "A,C"),
        ([2, 3, 2, 2], 1, Guarantee::None, "C"),
        ([0, 2, 1, 2], 3, lipschitz, "A,B,C,D"),
    ] {
        let (bounds, knots) = (vec![[-1.5, 2.0]; sizes[3]], [4, 2, 3][..sizes[3]].to_vec());
        let mut a = build(sizes, &Structure::Spline { bounds, knots, degree }, &maps[1], guarantee);
        (a.scheduled, a.innovation, a.feedthrough) =
            (scheduled.parse().unwrap(), degree == 2, degree > 2);
        all.push(a.clone());
        (a.structure, a.learned) =
            (affine(sizes[3]), (degree == 2).then(|| Learned::new(1, vec![3])));
        all.push(a);
    }
    let spline = Structure::Spline { bounds: vec![[-1.5, 2.0]], knots: vec![3], degree: 2 };
    for (sizes, structure, guarantee, activation) in [
        ([3, 2, 2, 2], affine(2), contracting, Activation::Tanh),
        ([2, 1, 1, 0], affine(0), Guarantee::Contracting { alpha: 0.9 }, Activation::Relu),
        ([2, 3, 2, 1], spline, lipschitz, Activation::Relu),
        ([0, 1, 1, 0], affine(0), lipschitz, Activation::Tanh),
        ([2, 1, 1, 1], affine(1), Guarantee::None, Activation::Tanh),
    ] {
        let mut a = build(sizes, &structure, &maps[1], guarantee);
        a.neurons = Some(Neurons::new(3, activation));
        all.push(a);
    }
    for np in [0, 2] {
        let (mut a, mut learned) =
            (build([4, 2, 1, np], &affine(np), &maps[1], contracting), Learned::new(2, vec![4]));
        learned.filter = Some(Filter::new(2, 1, 2));
        a.learned = Some(learned);
        all.push(a);
    }
    for np in [0, 2] {
        let mut a = build([3, 2, 2, np], &affine(np), &maps[1], Guarantee::None);
        a.integrators = Some(lpvss::Integrators::new(vec![1], contracting));
        all.push(a);
    }
    all
}

/// A model with odd names, and a scaling and state coordinates that are not the identity.
/// Every third seed gives delays, and every fourth a region.
pub fn model(a: &Architecture, seed: u64) -> Model {
    if let Some(sums) = &a.integrators {
        let mut rest = a.clone();
        (rest.integrators, rest.guarantee) = (None, sums.guarantee);
        rest.states -= sums.outputs.len();
        return model(&rest, seed).with_integrators(&sums.outputs).unwrap();
    }
    let rng = &mut rng(seed);
    let mut scales = |count| {
        (0..count)
            .map(|_| Scale::new(rng.random_range(-1.0..1.0), rng.random_range(1.0..3.0)))
            .collect()
    };
    let scaling = Scaling::new(scales(a.inputs), scales(a.scheduling), scales(a.outputs));
    let family = Family::new(a.clone(), scaling).unwrap();
    let mut parameters = family.random_parameters(rng);
    let (weights, basis) = parameters.values.split_at_mut(family.weight_count());
    basis.fill_with(|| rng.random_range(-0.5..0.5));
    // Small weights keep models without a guarantee, and loops through a learner, from amplifying rounding errors.
    if a.guarantee == Guarantee::None || a.learned.is_some() || a.innovation {
        weights
            .iter_mut()
            .for_each(|w| *w *= if a.guarantee == Guarantee::None { 0.1 } else { 0.4 });
    }
    let model = family.model(&parameters).unwrap();
    let mut info = model.info().clone();
    let signals = info.outputs.iter_mut().chain(&mut info.scheduling).chain(&mut info.inputs);
    for (k, signal) in signals.enumerate() {
        signal.name = format!("{}{k}", ODD_NAMES[(k + seed as usize) % 4]);
        signal.unit = Some(ODD_NAMES[k % 4].into());
    }
    let identity = lpvss::faer::Mat::identity(a.states, a.states);
    info.state_prior = Some(StatePrior::new(vec![0.0; a.states], identity, vec![0.5; a.outputs]));
    if seed % 4 == 1 {
        info.cover(&[record(a, 6, !seed)]);
        let ranges = info.region.clone().unwrap().ranges;
        info.scheduling
            .iter_mut()
            .chain(&mut info.inputs)
            .zip(ranges)
            .for_each(|(s, range)| s.range = range);
    }
    (info.sample_time, info.time_unit) = (Some(0.25), Some(ODD_NAMES[seed as usize % 4].into()));
    let delays = [3, 0, 1].into_iter().cycle().map(|delay| delay * usize::from(seed % 3 == 2));
    model.with_info(info).unwrap().with_delays(delays.take(a.inputs).collect()).unwrap()
}

/// Random signals that leave the affine box on both sides. Some outputs are missing.
pub fn record(a: &Architecture, samples: usize, seed: u64) -> Record {
    let rng = &mut rng(seed);
    let mut signal = |channels| {
        (0..samples * channels).map(|_| rng.random_range(-2.2..2.2)).collect::<Vec<f64>>()
    };
    let (u, p, mut y) = (signal(a.inputs), signal(a.scheduling), signal(a.outputs));
    y.iter_mut().skip(3).step_by(7).for_each(|y| *y = f64::NAN);
    Record::new(samples, u, p, y)
}
