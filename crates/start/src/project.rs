//! Fitting a scheduling map to the frozen matrices of another model, through the inverse Cayley transform.

use super::Grid;
use super::random::draw_layers;
use faer::{Mat, concat};
use lpvss::{Component, Family, Network};
use lpvss_cayley::{Free, contraction, contraction_inverse};
use lpvss_estimate::{MATRICES, Point, Shrink};
use lpvss_numeric::linalg::symmetric_power;
use rand::{Rng, RngExt};

/// The components of a model at one p.
struct Frozen(Vec<(Component, Mat<f64>)>);

/// `target` with a scheduling map that imitates that of `source`, whose certificate is the identity.
pub(super) fn project(source: &Point, mut target: Point, grid: &Grid, rng: &mut impl Rng) -> Point {
    let family = target.family.clone();
    let points = scheduling_points(&family, grid, rng);
    let mut frozen: Vec<Frozen> = points.iter().map(|p| Frozen::of(source, p)).collect();
    if family.architecture().is_transformed() {
        let nx = family.architecture().states;
        let matrices: Vec<Mat<f64>> = frozen.iter().map(|f| f.contraction(&family)).collect();
        let shrink = Shrink::new(&matrices, nx);
        for (frozen, m) in frozen.iter_mut().zip(&matrices) {
            frozen.set_free(shrink.apply(m, nx), family.architecture().epsilon);
            *frozen.get_mut(Component::Bx) *= shrink.state;
            *frozen.get_mut(Component::K) *= shrink.state;
        }
        target.move_learner((Mat::<f64>::identity(nx, nx) / shrink.state).as_ref());
    }
    let same_map = source.architecture().map == family.architecture().map;
    for (k, network) in family.networks().iter().enumerate() {
        match source.family.networks().get(k).filter(|_| same_map) {
            Some(known) => {
                let hidden = network.mlp.output_layer().weights.start;
                target.weights[network.weights.start..][..hidden]
                    .copy_from_slice(&source.weights[known.weights.start..][..hidden]);
            }
            None => draw_layers(network, network.mlp.layers().len() - 1, &mut target.weights, rng),
        }
        fit_last_layer(&mut target, network, &points, &frozen);
    }
    target
}

/// Scaled scheduling from the data, with learned signals at random.
fn scheduling_points(family: &Family, grid: &Grid, rng: &mut impl Rng) -> Vec<Vec<f64>> {
    let point = |p: &[f64]| {
        let measured = family.scaling().p.iter().zip(p).map(|(scale, p)| scale.apply(*p));
        let learned =
            (0..family.architecture().learned_signals()).map(|_| rng.random_range(-1.0..1.0));
        measured.chain(learned).collect()
    };
    grid.seen().map(point).collect()
}

/// Ridge regression of the frozen entries on the last hidden layer.
fn fit_last_layer(target: &mut Point, network: &Network, points: &[Vec<f64>], frozen: &[Frozen]) {
    let (layer, weights) =
        (network.mlp.output_layer(), &mut target.weights[network.weights.clone()]);
    let read: Vec<Vec<f64>> =
        points.iter().map(|p| network.mlp.features(weights, &target.family.features(p))).collect();
    let centred = |columns: usize, value: &dyn Fn(usize, usize) -> f64| {
        let means: Vec<f64> = (0..columns)
            .map(|j| (0..points.len()).map(|i| value(i, j)).sum::<f64>() / points.len() as f64)
            .collect();
        (Mat::from_fn(points.len(), columns, |i, j| value(i, j) - means[j]), means)
    };
    let (inputs, input_means) = centred(layer.inputs, &|i, j| read[i][j]);
    let (outputs, output_means) = centred(layer.outputs, &|i, j| {
        let entry = network.entries[j];
        frozen[i].get(entry.component)[(entry.row, entry.column)]
    });
    let gram = inputs.transpose() * &inputs
        + 1e-4 * points.len() as f64 * Mat::<f64>::identity(layer.inputs, layer.inputs);
    let solution = symmetric_power(gram.as_ref(), -1.0, 1e-15) * (inputs.transpose() * outputs);
    for j in 0..layer.outputs {
        let row = &mut weights[layer.weights.start + j * layer.inputs..][..layer.inputs];
        row.iter_mut().zip(solution.col(j).iter()).for_each(|(weight, value)| *weight = *value);
        weights[layer.biases.start + j] =
            output_means[j] - row.iter().zip(&input_means).map(|(w, m)| w * m).sum::<f64>();
    }
}

impl Frozen {
    fn of(point: &Point, p: &[f64]) -> Self {
        use Component::{A, B, C, D, X, Y, Z};
        let (family, nx) = (&point.family, point.architecture().states);
        let zeros = |component| {
            let (rows, columns) = family.shape(component);
            (component, Mat::zeros(rows, columns))
        };
        let mut frozen =
            Self(MATRICES.map(|m| m.0).into_iter().chain([X, Y, Z]).map(zeros).collect());
        let features = family.features(&p[..point.architecture().all_scheduling()]);
        for network in family.networks() {
            // A network of constant matrices reads no feature.
            let read = &features[..network.mlp.layers()[0].inputs];
            let values = network.mlp.evaluate(&point.weights[network.weights.clone()], read);
            for (entry, value) in network.entries.iter().zip(values) {
                frozen.get_mut(entry.component)[(entry.row, entry.column)] = value;
            }
        }
        if point.architecture().is_transformed() {
            let [x, y, z] = [X, Y, Z].map(|component| frozen.get(component).clone());
            let (m, (rows, columns)) = (
                contraction(&Free::new(x, y, z), point.architecture().epsilon),
                family.contraction_factors(),
            );
            let m = if rows.len() < columns.len() { m.transpose() } else { m.as_ref() };
            let w =
                Mat::from_fn(rows.len(), columns.len(), |i, j| rows[i] * m[(i, j)] * columns[j]);
            let (a, b, c, d) = w.split_at(nx, nx);
            for (component, block) in [(A, a), (B, b), (C, c), (D, d)]
                .into_iter()
                .take(if rows.len() > nx { 4 } else { 1 })
            {
                *frozen.get_mut(component) = block.to_owned();
            }
        }
        frozen
    }

    fn get(&self, component: Component) -> &Mat<f64> {
        &self.0[self.index(component)].1
    }

    fn get_mut(&mut self, component: Component) -> &mut Mat<f64> {
        let index = self.index(component);
        &mut self.0[index].1
    }

    fn index(&self, component: Component) -> usize {
        self.0.iter().position(|entry| entry.0 == component).expect("every component is listed")
    }

    /// The matrix that `family` needs to be a contraction.
    fn contraction(&self, family: &Family) -> Mat<f64> {
        let [a, b, c, d] = [Component::A, Component::B, Component::C, Component::D]
            .map(|component| self.get(component));
        let (w, (rows, columns)) = (concat![[a, b], [c, d]], family.contraction_factors());
        Mat::from_fn(rows.len(), columns.len(), |i, j| w[(i, j)] / (rows[i] * columns[j]))
    }

    fn set_free(&mut self, m: Mat<f64>, epsilon: f64) {
        let tall = if m.nrows() < m.ncols() { m.transpose().to_owned() } else { m };
        let (rows, n) = tall.shape();
        // Rounding can use up the margin. X = I stands for M = 0.
        let free = [1.0, 0.999, 0.9]
            .into_iter()
            .find_map(|size| contraction_inverse((&tall * size).as_ref(), epsilon).ok());
        let free = free.unwrap_or_else(|| {
            Free::new(Mat::identity(n, n), Mat::zeros(n, n), Mat::zeros(rows - n, n))
        });
        for (component, matrix) in
            [(Component::X, free.x), (Component::Y, free.y), (Component::Z, free.z)]
        {
            *self.get_mut(component) = matrix;
        }
    }
}
