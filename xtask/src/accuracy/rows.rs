//! The rows of the accuracy tables: data, splits, flags and targets.

use super::score::Measure;

/// What every row without measured scheduling is given, beside its number of states.
const LEARNED: &str = "--learn-scheduling 3";
const CONTRACTING: &str = "--structure lfr --guarantee contracting";
const WIENER_HAMMERSTEIN: &str =
    "wiener_hammerstein/WienerHammerBenchMark.mat -u uBenchMark -y yBenchMark --rows 5201:105200";
const WIENER_HAMMERSTEIN_TEST: &str =
    "wiener_hammerstein/WienerHammerBenchMark.mat --rows 105201:184000 --init 50";
const SILVERBOX: &str = "silverbox/SNLS80mV.csv -u V1 -y V2 --rows 40651:105712";
const SILVERBOX_TEST: &str = "silverbox/SNLS80mV.csv --rows 105713:127400 --init 50";
const DISC: &str = "unbalanced_disc/training-val-test-data.csv -u u -y th --rows 1:28000";
const DISC_TEST: &str = "unbalanced_disc/training-val-test-data.csv --rows 28001:35000 --init 50";
const TANKS: &str = "cascaded_tanks/dataBenchmark.csv -u uEst -y yEst";
const TANKS_TEST: &str = "cascaded_tanks/dataBenchmark.csv -u uVal -y yVal --init 50";
const PAPER_AFFINE: &str =
    "--states 3 --structure affine --range p1=-1:1 --range p2=0:4 --range p3=-2:2";

/// One fit. In `train` and in a test, the first word names files in the data folder.
#[derive(Clone, Debug)]
pub struct Row {
    /// What `--rows` picks it by, whole or up to a hyphen.
    pub name: &'static str,
    /// Whether `lpvss generate` makes its files, anew for each seed.
    pub generated: bool,
    /// The training file, its columns and its rows.
    pub train: &'static str,
    pub flags: String,
    /// The time that the fit should take on two cores.
    pub seconds: u32,
    pub tests: Vec<Test>,
}

/// One free run of a row's model.
#[derive(Clone, Debug)]
pub struct Test {
    pub title: &'static str,
    /// The file, with the arguments of `lpvss evaluate`.
    pub run: &'static str,
    pub measure: Measure,
    pub must_reach: f64,
    pub aim: Option<f64>,
}

impl Row {
    fn new(
        name: &'static str,
        train: &'static str,
        flags: impl Into<String>,
        seconds: u32,
    ) -> Self {
        let generated = name.starts_with("paper");
        Self { name, generated, train, flags: flags.into(), seconds, tests: Vec::new() }
    }

    fn test(
        mut self,
        title: &'static str,
        run: &'static str,
        measure: Measure,
        must_reach: f64,
        aim: Option<f64>,
    ) -> Self {
        self.tests.push(Test { title, run, measure, must_reach, aim });
        self
    }

    /// A DaISy set must come within two points of a linear ARX model's mean fit, and should beat it.
    fn against_arx(self, title: &'static str, run: &'static str, fits: &[f64]) -> Self {
        let mean = fits.iter().sum::<f64>() / fits.len() as f64;
        self.test(title, run, Measure::Fit, mean - 2.0, Some(mean))
    }

    pub fn is_named(&self, name: &str) -> bool {
        self.name.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('-'))
    }
}

pub fn gyroscope(flags: &str) -> Row {
    Row::new("gyroscope", "gyroscope/ML_estim.mat -u exp_u -p exp_p -y exp_y", flags, 20).test(
        "Gyroscope",
        "gyroscope/ML_valid.mat --init 10",
        Measure::Fit,
        94.4,
        Some(94.7),
    )
}

pub fn steam_generator(flags: &str) -> Row {
    let (train, test) = (
        "daisy/steamgen.dat -u 2,3,4,5 -y 6,7,8,9 --rows 1:4800",
        "daisy/steamgen.dat --rows 4801:9600 --init 10",
    );
    Row::new("daisy-steamgen", train, flags, 20).against_arx(
        "DaISy steam generator",
        test,
        &[81.0, 51.0, 85.0, 87.0],
    )
}

fn mirror(name: &'static str, flags: &str, seconds: u32, must_reach: f64, aim: Option<f64>) -> Row {
    let run = "mirror/test_* --experiment experiment --init 1000";
    Row::new(name, "mirror/train.npz -u u -y y --experiment experiment", flags, seconds).test(
        "Mirror",
        run,
        Measure::Rmse("µm"),
        must_reach,
        aim,
    )
}

/// Rows with measured scheduling, or none. The worst seed counts.
#[rustfmt::skip]
pub fn measured() -> Vec<Row> {
    let paper = "training.csv -u u -p p1,p2,p3 -y y --experiment experiment";
    vec![
        Row::new("paper-a", paper, "--states 3", 60)
            .test("Paper, Test-a settled", "test_a.csv --init 10", Measure::Nrmse, 0.245, None),
        Row::new("paper-b", paper, PAPER_AFFINE, 20)
            .test("Paper, Test-b", "test_b.csv --init 0", Measure::Nrmse, 0.06, Some(0.02)),
        Row::new("paper-lipschitz", paper, format!("{PAPER_AFFINE} --guarantee lipschitz --gamma 6"), 20)
            .test("Paper, Test-b", "test_b.csv --init 0", Measure::Nrmse, 0.10, Some(0.03)),
        gyroscope("--states 5"),
        Row::new("battery", "battery/nmc_train.csv -u current -p soc,current -y overpotential", "", 60)
            .test("Battery", "battery/nmc_test.csv --init 4", Measure::Millivolts, 29.3, Some(20.0)),
        Row::new("tclab", "tclab/train_* -u Q1 -y T1,T2", "", 20)
            .test("Heater, T1", "tclab/test_* --init 10", Measure::RmseOf(0, "K"), 1.5, Some(1.15))
            .test("Heater, T2", "tclab/test_* --init 10", Measure::RmseOf(1, "K"), 0.7, Some(0.32)),
        Row::new("cell", "cell/train_* -u current -p soc,temperature -y voltage", "", 30)
            .test("Cell", "cell/test_* --init 10", Measure::Millivolts, 24.0, Some(18.0)),
        mirror("mirror-linear", "", 60, 0.33, None),
        mirror("mirror-level", "-p level", 120, 0.22, Some(0.14)),
        steam_generator(""),
        Row::new("daisy-winding", "daisy/winding.dat -u 1,2,3,4,5 -y 6,7 --rows 1:1250", "", 20)
            .against_arx("DaISy winding", "daisy/winding.dat --rows 1251:2500 --init 10", &[83.0, 33.0]),
        Row::new("daisy-cstr", "daisy/cstr.dat -u 2 -y 3,4 --rows 1:3750", "", 20)
            .against_arx("DaISy stirred tank", "daisy/cstr.dat --rows 3751:7500 --init 10", &[83.0, 92.0]),
        Row::new("daisy-dryer", "daisy/dryer.dat -u 1 -y 2 --rows 1:500", "", 20)
            .against_arx("DaISy dryer", "daisy/dryer.dat --rows 501:1000 --init 10", &[86.0]),
    ]
}

/// Rows with nonlinear models. The median seed counts.
#[rustfmt::skip]
pub fn learned() -> Vec<Row> {
    let row = |name, train, states: usize| Row::new(name, train, format!("{LEARNED} --states {states}"), 300);
    vec![
        row("silverbox", SILVERBOX, 2)
            .test("Silverbox, multisine", SILVERBOX_TEST, Measure::Millivolts, 0.8, Some(0.28))
            .test("Silverbox, arrow", "silverbox/SNLS80mV.csv --rows 101:40575 --init 50", Measure::Millivolts, 2.0, Some(0.5)),
        row("wiener-hammerstein", WIENER_HAMMERSTEIN, 6)
            .test("Wiener-Hammerstein", WIENER_HAMMERSTEIN_TEST, Measure::Millivolts, 2.0, Some(0.24)),
        row("tanks", TANKS, 2)
            .test("Cascaded tanks", TANKS_TEST, Measure::Rmse("V"), 0.45, Some(0.30)),
        row("disc", DISC, 2)
            .test("Unbalanced disc", DISC_TEST, Measure::Rmse("rad"), 0.045, Some(0.025)),
        Row::new("wiener-contracting", WIENER_HAMMERSTEIN, format!("{CONTRACTING} --states 6"), 300)
            .test("Wiener-Hammerstein", WIENER_HAMMERSTEIN_TEST, Measure::Millivolts, 0.4, None),
        Row::new("silverbox-contracting", SILVERBOX, format!("{CONTRACTING} --states 2"), 300)
            .test("Silverbox, multisine", SILVERBOX_TEST, Measure::Millivolts, 6.96, None),
        Row::new("disc-contracting", DISC, format!("{CONTRACTING} --states 2"), 300)
            .test("Unbalanced disc", DISC_TEST, Measure::Rmse("rad"), 0.205, None),
        Row::new("tanks-contracting", TANKS, format!("{CONTRACTING} --states 2 --activation relu"), 300)
            .test("Cascaded tanks", TANKS_TEST, Measure::Rmse("V"), 0.30, None),
        mirror("mirror-learned", LEARNED, 300, 0.29, Some(0.129)),
    ]
}
