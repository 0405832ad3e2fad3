//! The paper's training on a tenth of its data. `cargo xtask reproduce` runs it whole.

use lpvss_datagen::paper::DataSet;
use lpvss_train::paper::{self, Kind};
use lpvss_train::{MiniBatch, MiniBatchOptions, Precision};

#[test]
fn the_lipschitz_model_learns_the_system_and_stays_near_it_far_from_the_data() {
    let (records, mut options) = (DataSet::Training.generate(0), MiniBatchOptions::default());
    (options.batch, options.precision) = (16, Precision::F32);
    let model =
        paper::train(Kind::Lipschitz, &records[..320], &records[320..384], &options).unwrap();
    let [a, b] = [DataSet::TestA, DataSet::TestB]
        .map(|set| paper::test(&model, &set.generate(0), 0).unwrap());
    assert!(a.settled <= 0.25 && b.nrmse <= 0.6, "{} {}", a.settled, b.nrmse);
    assert!(model.certify().holds);
}

#[test]
fn an_epoch_has_the_same_bits_on_any_number_of_threads_and_nearly_the_same_loss_in_f32() {
    let records = DataSet::TestA.generate(0);
    for kind in [Kind::Lipschitz, Kind::Contracting, Kind::Lfr] {
        let epoch = |threads, precision| {
            let (family, mut options) = (kind.family(), MiniBatchOptions::default());
            (options.batch, options.precision) = (20, precision);
            let mut parameters = paper::initial_parameters(&family, 0);
            let mut trainer = MiniBatch::new(&family, &records, options).unwrap();
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            (pool.install(|| trainer.epoch(&mut parameters)), parameters)
        };
        let (one, single) = (epoch(1, Precision::F64), epoch(2, Precision::F32));
        assert!(one == epoch(3, Precision::F64), "{kind:?}");
        assert!((single.0 / one.0 - 1.0).abs() < 1e-3, "{kind:?}: {} {}", single.0, one.0);
    }
}
