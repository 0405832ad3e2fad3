//! Splines, matrices that are not scheduled, and D = 0.

use crate::random::{self, distance, rng, values};
use lpvss::*;

/// Cox and de Boor's definition.
fn b_spline(knots: &[f64], degree: usize, x: f64) -> f64 {
    if degree == 0 {
        return f64::from(knots[0] <= x && x < knots[1]);
    }
    let ratio = |a: f64, b: f64| if b > 0.0 { a / b } else { 0.0 };
    ratio(x - knots[0], knots[degree] - knots[0]) * b_spline(knots, degree - 1, x)
        + ratio(knots[degree + 1] - x, knots[degree + 1] - knots[1])
            * b_spline(&knots[1..], degree - 1, x)
}

#[test]
fn the_features_of_a_spline_are_products_of_b_splines_on_the_box() {
    for degree in 1..=3 {
        let a = random::spline(&Architecture::new(1, 1, 1, 3), degree);
        let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
        for p in values(&mut rng(0), 300, 1.0).chunks(3) {
            let mut expected = vec![1.0];
            for (p, count) in p.iter().zip([3, 2, 4]) {
                let knot = |k: usize| {
                    -0.8 + 1.7 * k.saturating_sub(degree).min(count - 1) as f64 / (count - 1) as f64
                };
                let knots: Vec<f64> = (0..count + 2 * degree).map(knot).collect();
                let own = (0..count + degree - 1)
                    .map(|k| b_spline(&knots[k..], degree, p.clamp(-0.8, 0.9 - 1e-14)));
                expected = own.flat_map(|b| expected.iter().map(move |e| e * b)).collect();
            }
            assert!(distance(&family.features(p), &expected) < 1e-12);
        }
    }
}

#[test]
fn the_terms_times_the_features_are_the_frozen_matrix() {
    let is_direct =
        |a: &&Architecture| a.can_freeze() && !a.is_transformed() && a.map.name() != "mlp";
    for a in random::architectures().iter().filter(is_direct) {
        let (family, rng) = (Family::new(a.clone(), Scaling::identity(a)).unwrap(), &mut rng(0));
        let model = family.model(&family.random_parameters(rng)).unwrap();
        let (p, terms) = (
            values(rng, a.all_scheduling(), 2.0),
            family.terms(&model.explicit().weights, Component::By),
        );
        let features = [vec![1.0], family.features(&p)].concat();
        assert_eq!(terms.len(), features.len());
        let by: f64 =
            terms.iter().zip(features).map(|(term, feature)| term[(0, 0)] * feature).sum();
        assert!((by - model.freeze(&p).unwrap().by[0]).abs() < 1e-12, "{a:?}");
    }
}

#[test]
fn what_is_not_scheduled_is_exactly_constant_and_has_one_term() {
    for a in random::architectures()
        .iter()
        .filter(|a| a.can_freeze() && (a.scheduled != Scheduled::default() || !a.feedthrough))
    {
        let model = random::model(&mut rng(0), a);
        let [first, second] =
            [-0.5, 0.7].map(|p| model.freeze(&vec![p; a.all_scheduling()]).unwrap());
        assert_eq!(first.d.norm_max() == 0.0, !a.feedthrough || a.inputs == 0);
        assert!(a.feedthrough || model.family().positions(Component::D).is_empty());
        use Component::*;
        let pairs = first.into_named().into_iter().zip(second.into_named());
        for (component, ((_, first), (_, second))) in [A, B, C, D, Bx, By, K].into_iter().zip(pairs)
        {
            let terms = model.family().terms(&model.explicit().weights, component).len();
            if terms > 0 {
                assert_eq!([first != second, terms > 1], [a.scheduled.contains(component); 2]);
            }
        }
    }
}

#[test]
fn a_spline_of_degree_one_has_its_control_points_at_its_vertices() {
    let model = random::model(&mut rng(0), &random::spline(&Architecture::new(2, 1, 1, 2), 1));
    let (vertices, family) = (model.vertices().unwrap(), model.family());
    assert_eq!((vertices.len(), model.control_systems().unwrap().count()), (6, 6));
    for (p, unit) in vertices.iter().zip(family.control_points()) {
        let scaled: Vec<f64> =
            p.iter().zip(&family.scaling().p).map(|(&p, s)| s.apply(p)).collect();
        assert!(distance(&family.features(&scaled), &unit) < 1e-14);
    }
}

#[test]
fn the_features_combine_the_control_systems_into_the_frozen_one_and_their_places_into_p() {
    for degree in 1..=3 {
        let model =
            random::model(&mut rng(0), &random::spline(&Architecture::new(2, 1, 1, 3), degree));
        let (p, family) = (values(&mut rng(1), 3, 0.8), model.family());
        let scaled: Vec<f64> =
            p.iter().zip(&family.scaling().p).map(|(&p, s)| s.apply(p)).collect();
        let (mut a, mut rest) = (model.freeze(&p).unwrap().a, p);
        let systems = model.control_systems().unwrap().zip(model.control_places().unwrap());
        for ((system, place), weight) in systems.zip(family.features(&scaled)) {
            a -= weight * system.unwrap().a;
            rest.iter_mut().zip(place).for_each(|(rest, place)| *rest -= weight * place);
        }
        assert!(a.norm_max() < 1e-14 && distance(&rest, &[0.0; 3]) < 1e-14);
    }
}

#[test]
fn choices_are_described_and_those_that_do_not_fit_are_refused() {
    let mut a = random::spline(&Architecture::new(2, 1, 1, 1), 3);
    a.scheduled = " c".parse().unwrap();
    assert_eq!(a.to_string(), "spline, 3 knots, C scheduled");
    assert!(["", "E", "A,none"].iter().all(|text| text.parse::<Scheduled>().is_err()));
    let refusal = |change: fn(&mut Architecture)| {
        let mut a = a.clone();
        change(&mut a);
        a.check().unwrap_err().to_string()
    };
    assert!(refusal(|a| a.structure = Structure::Cayley).contains("constant"));
    assert!(refusal(|a| a.learned = Some(Learned::new(1, vec![]))).contains("learned"));
    assert!(refusal(|a| *a = random::spline(a, 4)).contains("degree"));
    let many = |a: &mut Architecture| {
        a.scheduling = 2;
        a.structure =
            Structure::Spline { bounds: vec![[0.0, 1.0]; 2], knots: vec![40; 2], degree: 1 };
    };
    assert!(refusal(many).contains("1600 control points"));
    let lipschitz = |a: &mut Architecture| {
        (a.structure, a.guarantee, a.feedthrough) =
            (Structure::Cayley, Guarantee::Lipschitz { gamma: 1.0 }, false)
    };
    assert!(refusal(lipschitz).contains("cannot have D = 0"));
}
