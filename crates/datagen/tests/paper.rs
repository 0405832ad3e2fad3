//! The data sets against what the paper says of them.

use lpvss_datagen::paper::{DataSet, system};

#[test]
fn the_signal_to_noise_ratio_is_12_db() {
    for set in [DataSet::Training, DataSet::Validation, DataSet::TestA] {
        let (mut signal, mut noise, system) = (0.0, 0.0, system());
        for record in set.generate(0) {
            for (clean, measured) in system.simulate(&record, None).unwrap().iter().zip(&record.y) {
                (signal, noise) = (signal + clean * clean, noise + (measured - clean).powi(2));
            }
        }
        let decibels = 10.0 * (signal / noise).log10();
        assert!((decibels - 12.0).abs() <= 0.5, "{set:?}: {decibels}");
    }
}

#[test]
fn a_seed_gives_its_own_data_and_test_b_leaves_the_training_range() {
    let (a, b) = (DataSet::TestA.generate(1), DataSet::TestB.generate(1));
    assert!(a == DataSet::TestA.generate(1) && a != DataSet::TestA.generate(2) && a[0] != a[1]);
    let largest =
        |values: &[f64]| values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    assert_eq!((a.len(), b[0].samples, largest(&a[0].u), largest(&b[0].u)), (30, 6000, 1.0, 20.0));
    assert!(largest(&a[0].p) <= 1.2 && largest(&b[0].p) > 3.9);
}
