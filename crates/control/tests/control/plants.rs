//! Affine models from their matrices, and a loop around one.

use lpvss::faer::{Mat, mat};
use lpvss::{Architecture, Component, Family, Guarantee, Model, Scaling, Structure};
use lpvss_control::Controller;

/// Each matrix is its constant and then its factor for each scheduling signal, all of which are in [−1, 1].
pub fn affine(signals: usize, terms: &[(Component, &[Mat<f64>])]) -> Model {
    let of =
        |wanted| terms.iter().find(|(component, _)| *component == wanted).unwrap().1[0].shape();
    let ((states, inputs), (outputs, _)) = (of(Component::B), of(Component::C));
    let mut a = Architecture::new(states, inputs, outputs, signals);
    (a.structure, a.guarantee) =
        (Structure::Affine { bounds: vec![[-1.0, 1.0]; signals] }, Guarantee::None);
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let mut weights = vec![0.0; family.weight_count()];
    terms.iter().for_each(|(component, terms)| family.set_terms(&mut weights, *component, terms));
    family.model(&family.parameters(weights)).unwrap()
}

/// A lag behind an actuator. Its gain varies by a factor of 30, and its speed by one of 5.
pub fn boat() -> Model {
    affine(
        1,
        &[
            (Component::A, &[mat![[0.75, 0.0], [0.155, 0.928]], mat![[0.0, 0.0], [0.145, -0.048]]]),
            (Component::B, &[mat![[0.25], [0.0]]]),
            (Component::C, &[mat![[0.0, 1.0]]]),
        ],
    )
}

/// Two inputs that both move two outputs, with biases and feedthrough.
pub fn coupled() -> Model {
    affine(
        2,
        &[
            (
                Component::A,
                &[
                    mat![[0.9, 0.0, 0.0], [0.0, 0.94, 0.02], [0.0, 0.0, 0.6]],
                    mat![[0.04, 0.0, 0.0], [0.0, 0.0, 0.0], [0.0, 0.0, 0.0]],
                    mat![[0.0, 0.0, 0.0], [0.0, 0.02, 0.0], [0.0, 0.0, 0.1]],
                ],
            ),
            (
                Component::B,
                &[
                    mat![[0.1, 0.04], [0.05, -0.1], [0.0, 0.2]],
                    mat![[0.05, 0.0], [0.0, 0.03], [0.0, 0.0]],
                ],
            ),
            (Component::C, &[mat![[1.0, 0.0, 0.3], [0.0, 1.0, 0.0]]]),
            (Component::D, &[mat![[0.02, 0.0], [0.0, 0.0]]]),
            (Component::Bx, &[mat![[0.01], [0.0], [0.0]], mat![[0.0], [0.01], [0.0]]]),
            (Component::By, &[mat![[0.2], [-0.1]]]),
        ],
    )
}

/// The inputs and outputs of each sample. `signals` gives its references and its scheduling, and `actuator` is between
/// the controller and the plant.
pub fn closed_loop(
    controller: &Controller,
    plant: &Model,
    samples: usize,
    mut signals: impl FnMut(usize) -> [Vec<f64>; 2],
    actuator: impl Fn(f64) -> f64,
) -> Vec<[Vec<f64>; 2]> {
    let (mut stepper, mut plant, mut probe) =
        (controller.stepper(), plant.stepper(), plant.stepper());
    let (mut u, mut y) = (vec![0.0; controller.inputs.len()], vec![0.0; controller.outputs.len()]);
    let sample = |t: usize| {
        let [reference, p] = signals(t);
        // With feedthrough the output depends on this sample's input, which after the first does not depend on it.
        if t > 0 {
            stepper.clone().step(&reference, &y, &p, &mut u);
        }
        probe.set_state(&plant.state());
        probe.step(&u.iter().map(|&u| actuator(u)).collect::<Vec<_>>(), &p, &mut y);
        stepper.step(&reference, &y, &p, &mut u);
        plant.step(&u.iter().map(|&u| actuator(u)).collect::<Vec<_>>(), &p, &mut y);
        [u.clone(), y.clone()]
    };
    (0..samples).map(sample).collect()
}
