//! Logs as loggers write them: pauses, signals with their own times, words and wrapping.

use lpvss_io::{ErrorKind::*, Fill, Selection};

use crate::*;

fn table<T>(header: &str, rows: impl IntoIterator<Item = T>, row: impl Fn(T) -> String) -> String {
    rows.into_iter().fold(format!("{header}\n"), |text, k| text + &row(k) + "\n")
}

fn timed() -> Selection {
    Selection::new().inputs(["u"]).outputs(["y"]).time("t")
}

fn lengths(recording: &Recording) -> Vec<usize> {
    recording.experiments.iter().map(|e| e.samples).collect()
}

fn joined(files: &[(&str, &str)]) -> DataFile {
    let options = ReadOptions::new().join(true);
    let open = |(name, text): &(&str, &str)| options.open_bytes(name, text.as_bytes()).unwrap();
    options.together(files.iter().map(open).collect()).unwrap().remove(0)
}

fn long(text: &str, columns: &str) -> Result<DataFile> {
    ReadOptions::new().long(columns).open_bytes("data", text.as_bytes())
}

/// What follows the last `option` in a message, as a shell would pass it on.
#[track_caller]
fn argument(message: &str, option: &str) -> String {
    let rest = message.rsplit_once(&format!("{option} ")).expect(message).1;
    let quoted = rest.strip_prefix('\'').map(|rest| rest.split('\''));
    quoted.unwrap_or(rest.split(' ')).next().unwrap().to_owned()
}

#[test]
fn a_pause_begins_an_experiment() {
    let text =
        table("t,u,y", (0..50).chain(900..930).chain(2000..2040), |k| format!("{k},{k},{k}"));
    for selection in [timed(), timed().resample(1.0), timed().resample(1.0).hold(["u"])] {
        let r = load(&text, &selection).unwrap();
        assert_eq!((lengths(&r), &*r.experiments[1].label), (vec![50, 30, 40], "data, part 2"));
        assert!(r.experiments.iter().all(|e| e.y == e.time));
        assert_warns(&r.warnings, "2 pauses, the longest of 1071 before row 81");
        assert_eq!(r.warnings.len(), 1);
    }
    assert!(load(&text, &timed()).unwrap().experiments[1].rows().eq(51..=80));
    let stray = load(text.clone() + "9000,0,0\n", &timed()).unwrap();
    assert_eq!(lengths(&stray), [50, 30, 40]);
    assert_warns(&stray.warnings, "left out 1 sample");
    // Where all is logged on change, silence is no pause. Nor is a profile's long segment.
    assert_eq!(lengths(&load(&text, &timed().resample(1.0).hold(["u", "y"])).unwrap()), [2040]);
    let profile = "t,u\n0,0\n1,1\n500,1\n501,0\n502,0\n";
    let inputs = Selection::new().inputs(["u"]).time("t").resample(1.0);
    assert_eq!(lengths(&load(profile, &inputs).unwrap()), [503]);
}

#[test]
fn each_measured_output_serves_at_most_one_sample() {
    let time = |k: u32| f64::from(k) + f64::from(k * k % 7) / 10.0;
    let text = table("t,u,y", 0..200, |k| format!("{0},1,{0}", time(k)));
    for step in [0.1, 0.4, 0.5, 0.9, 1.0, 3.0] {
        let e = load(&text, &timed().resample(step)).unwrap().experiments.remove(0);
        let measured: Vec<_> = e.y.iter().zip(&e.time).filter(|(y, _)| !y.is_nan()).collect();
        assert!(measured.len() <= 200 && 10 * measured.len() > 6 * e.samples.min(200), "{step}");
        let is_near = |t: f64| (0..200).any(|k| (time(k) - t).abs() <= step / 2.0 + 1e-9);
        assert!(measured.iter().all(|&(y, &t)| (y - t).abs() < 1e-9 && is_near(t)), "{step}");
    }
}

#[test]
fn signals_with_their_own_times_meet_at_those_of_the_output() {
    let stamp = |k: u32, late: u32| format!("2025-01-06 10:00:{:02}.{}", k / 2, k % 2 * 5 + late);
    let inputs = table("t,u", 0..100, |k| format!("{},{k}", stamp(k, 0)));
    let outputs = table("y,when", 0..100, |k| format!("{},{}", k * k, stamp(k, 1)));
    let rows =
        table("t,u,y", 0..100, |k| format!("{},{k},\n{},,{}", stamp(k, 0), stamp(k, 1), k * k));
    let same_stamps = table("t,u,y", 0..100, |k| format!("{0},{k},\n{0},,{1}", stamp(k, 0), k * k));
    let each = table("t,tag,value", 0..100, |k| {
        format!("{0},u,{k}\n{0},note,all well\n{1},y,{2}", stamp(k, 0), stamp(k, 1), k * k)
    });
    let shuffled = table("tag,t,value", (0..100).map(|k| k * 37 % 100), |k| {
        format!("y,{},{}\nu,{},{k}", stamp(k, 1), k * k, stamp(k, 0))
    });
    let files = [
        joined(&[("a", &inputs), ("b", &outputs)]),
        open(rows).unwrap(),
        open(same_stamps).unwrap(),
        long(&each, "tag,value").unwrap(),
        long(&shuffled, "tag,value").unwrap(),
    ];
    for (file, time) in files.iter().zip(["t,when", "t", "t", "t", "t"]) {
        let selection = timed().time(time).fill(Fill::Hold);
        for selection in [selection.clone(), selection.resample(0.5)] {
            let r = file.load(&selection).unwrap();
            assert_eq!((r.sample_time, lengths(&r)), (Some(0.5), vec![100]), "{:?}", r.warnings);
            let e = &r.experiments[0];
            assert!((0..100).all(|k| (e.u[k], e.y[k]) == (k as f64, (k * k) as f64)));
        }
    }
}

#[test]
fn joined_files_may_share_names_and_differ_in_units() {
    let flow = table("t [ms],value", 0..50, |k| format!("{},{k}", 1000 * k));
    let level = table("t [s],value", 20..90, |k| format!("{k},{k}"));
    let file = joined(&[("flow.csv", &flow), ("level.csv", &level)]);
    let r = file.load(&Selection::new().inputs(["flow"]).outputs(["level.value"])).unwrap();
    assert_eq!((r.sample_time, lengths(&r)), (Some(1000.0), vec![30]));
    assert_eq!(r.experiments[0].u, r.experiments[0].y);
    assert_warns(&r.warnings, "left out");
    let clash = file.load(&outputs("value")).unwrap_err().to_string();
    assert!(file.load(&outputs(&argument(&clash, "as in"))).is_ok());

    let day = |rows: std::ops::Range<i32>| table("t,u,y", rows, |k| format!("{k},{k},{k}"));
    let days = joined(&[("c", &day(500..540)), ("a", &day(0..30)), ("b", &day(30..60))]);
    assert_eq!(lengths(&days.load(&timed()).unwrap()), [60, 40]);
    let apart = joined(&[("a", "t,u\n0,1\n1,2\n"), ("b", "t,y\n5,1\n6,2\n")]);
    assert_refused(apart.load(&timed()), Data, &["share no time", "`y` runs from 5 to 6"]);
}

#[test]
fn a_message_names_the_layout() {
    let options = ReadOptions::new();
    let files = [("a", "t,u\n0,1\n"), ("b", "t,y\n0,1\n")];
    let files = files.map(|(name, text)| options.open_bytes(name, text.as_bytes()).unwrap());
    let first = options.together(files.into()).unwrap().remove(0);
    assert_refused(first.load(&timed()), Usage, &["--join finds it in b"]);

    // The states come first, and have no numbers.
    let stamp = |k: usize| format!("2025-01-06T{:02}:{:02}:00Z", k / 60, k % 60);
    let heater = table("entity id,state,t", 0..1200, |k| {
        format!("switch.u,{},{}", ["off", "on"][k / 7 % 2], stamp(k))
    });
    let text = heater + &table("", 0..1200, |k| format!("sensor.y,{k},{}", stamp(k)))[1..];
    let advice = load(&text, &timed()).unwrap_err().to_string();
    let file = long(&text, &argument(&advice, "--long")).unwrap();
    let e = file.load(&timed()).unwrap().experiments.remove(0);
    assert!((0..1200).all(|k| (e.u[k], e.y[k]) == ((k / 7 % 2) as f64, k as f64)));
    assert_eq!(file.summary().unwrap().signals[1].max, [1199.0]);
    assert_warns(&open(&text).unwrap().summary().unwrap().warnings, "--long 'entity id,state'");
    let inputs = Selection::new().inputs(["u"]).preferred_step(1.0, Some("min"));
    assert_eq!(file.load(&inputs).unwrap().sample_time, Some(60.0));
    assert_refused(long(&text, "state"), Usage, &["--long takes"]);
    let names = table("tag,value", 0..70_000, |k| format!("s{k},1"));
    assert_refused(long(&names, "tag,value"), Data, &["65536 names"]);
}

#[test]
fn a_logger_with_two_rates_shows_which_end_it_stamps() {
    for (option, other, shift) in [("--hold-back", "--hold", 299), ("--hold", "--hold-back", 0)] {
        let amps = |k: usize| f64::from((k + shift) % 300 >= 270);
        let rows = (0..=1500).filter(|&k| amps(k) > 0.0 || k % 30 == 0);
        let text = table("t,\"I, cell\",y", rows, |k| format!("{k},{},{k}", amps(k)));
        let with = |option: &str, list: &str| {
            let (selection, list) = (timed().inputs(["I, cell"]), lpvss_io::split_columns(list));
            if option == "--hold" { selection.hold(list) } else { selection.hold_back(list) }
        };
        let advice = load(&text, &timed().inputs(["I, cell"])).unwrap().warnings.concat();
        let step: f64 = argument(&advice, "--resample").parse().unwrap();
        let r = load(&text, &with(option, &argument(&advice, option)).resample(step)).unwrap();
        assert_eq!(r.experiments[0].u, (0..=1500).map(amps).collect::<Vec<_>>());
        assert_eq!(r.warnings, [""; 0]);
        let wrong = load(&text, &with(other, "2").resample(step)).unwrap();
        assert_warns(&wrong.warnings, &format!("use {option} "));
        assert!(
            wrong.experiments.iter().all(|e| e
                .u
                .iter()
                .zip(&e.time)
                .all(|(&u, &t)| u == amps(t as usize)))
        );
        assert!(lengths(&wrong).iter().sum::<usize>() > 1300);
    }
    assert_refused(load("t,u,y\n0,1,2\n", &timed().hold(["u"]).hold_back(["u"])), Usage, &["both"]);
}

#[test]
fn angles_and_counts_are_unwrapped() {
    let tau = std::f64::consts::TAU;
    for (name, period, low) in
        [("y [deg]", 360.0, -180.0), ("y", 360.0, 0.0), ("y", tau, -tau / 2.0), ("y", 4096.0, 0.0)]
    {
        let angle = |k: i32| {
            let angle = low + period * (0.3 + 2.0 * (f64::from(k) / 100.0).sin());
            if period > 1000.0 { angle.round() } else { angle }
        };
        let text = table(name, 0..700, |k| ((angle(k) - low).rem_euclid(period) + low).to_string());
        let advice = load(&text, &outputs("y")).unwrap().warnings.concat();
        let r = load(&text, &outputs("y").unwrap([argument(&advice, "--unwrap")])).unwrap();
        assert!(
            r.experiments[0].y.iter().zip(0..).all(|(y, k)| (y - angle(k)).abs() < 1e-9),
            "{period}"
        );
    }
    let teeth = table("y", 0..500, |k| (k % 60).to_string());
    for selector in ["y", "y=60"] {
        assert_eq!(
            load(&teeth, &outputs("y").unwrap([selector])).unwrap().experiments[0].y[499],
            499.0
        );
    }
    // A signal that is switched between its ends does not wrap.
    let switched = table("y", 0..500, |k| (k / 9 % 2 * 255).to_string());
    assert_eq!(load(switched, &outputs("y")).unwrap().warnings, [""; 0]);
    assert_refused(load(&teeth, &outputs("y").unwrap(["y=0"])), Usage, &["positive period"]);
}

#[test]
fn two_words_are_one_and_zero() {
    let pairs = [
        ["on", "off"],
        ["OPEN", "Closed"],
        ["heating", "idle"],
        ["boost", "off"],
        ["online", "offline"],
        ["right", "left"],
    ];
    for [one, zero] in pairs {
        for rows in [[one, zero, "unavailable", one], [zero, one, "unknown", zero]] {
            let r = load(table("n,y", rows, |word| format!("7,{word}")), &outputs("y")).unwrap();
            let value = |word| {
                if word == one {
                    1.0
                } else if word == zero {
                    0.0
                } else {
                    f64::NAN
                }
            };
            assert_same(&r.experiments[0].y, &rows.map(value));
            assert_warns(&r.warnings, &format!("`{}` is 1", one.to_lowercase()));
            assert_warns(&r.warnings, "1 bad value");
        }
    }
    assert_same(&values("n,y\n1,5\n2,OPEN\n", "y"), &[5.0, f64::NAN]);
    assert_eq!(values("t,y\n10:00:00,on\n10:00:01,on\n", "y"), [1.0, 1.0]);
    assert_refused(load("n,y\n1,heat\n2,cool\n3,off\n", &outputs("y")), Data, &["two words"]);
    assert_refused(load("n,y\n1,off\n2,5\n", &outputs("y")), Data, &["`off`"]);
    let summary = open("n,y\n1,on\n2,off\n3,off\n4,off\n").unwrap().summary().unwrap();
    assert_eq!(summary.signals[1].mean, [0.25]);
}

#[test]
fn summer_time_is_taken_out() {
    let log = |day: &str, step: i32, change: i32, shift: i32, zone: &str| {
        table("t,u,y", (0..600).step_by(step as usize), |minute| {
            let shown = minute + if minute >= 60 * change { 60 * shift } else { 0 };
            format!("{day} {:02}:{:02}{zone},1,{}", shown / 60, shown % 60, 60 * minute)
        })
    };
    for (day, change, shift) in
        [("2025-03-30", 2, 1), ("2025-03-09", 2, 1), ("2025-10-26", 3, -1), ("2025-11-02", 2, -1)]
    {
        for step in [1, 15, 60] {
            let r = load(log(day, step, change, shift, ""), &timed()).unwrap();
            assert_eq!(
                (&r.experiments[0].time, r.experiments.len()),
                (&r.experiments[0].y, 1),
                "{day} {step}"
            );
            assert_warns(&r.warnings, "clocks change");
        }
    }
    // On another day, or in UTC, an hour's gap is a pause.
    for (day, zone) in [("2025-03-25", ""), ("2025-03-30", "Z")] {
        assert_eq!(lengths(&load(log(day, 1, 2, 1, zone), &timed()).unwrap()), [120, 480]);
    }
    // A signal that is seldom logged does not show the change itself.
    let seldom = "t,u\n2025-03-30 00:00,0\n2025-03-30 07:00,1\n";
    let often = log("2025-03-30", 1, 2, 1, "").replacen(",u,", ",v,", 1);
    let r = joined(&[("a", seldom), ("b", &often)]).load(&timed().hold(["u"])).unwrap();
    assert_eq!(r.experiments[0].u.iter().position(|&u| u == 1.0), Some(360));
}

#[test]
fn counters_count_on() {
    for (bits, start, step) in [(16, 0, 500), (32, (1 << 32) - 9000, 100i64)] {
        for low in [0, -(1 << (bits - 1))] {
            let text = table("t,u,y", 0..400, |k| {
                format!("{},1,1", (start + step * k) % (1 << bits) + low)
            });
            let r = load(text, &timed()).unwrap();
            assert_eq!(
                (r.sample_time, lengths(&r), r.warnings.len()),
                (Some(step as f64), vec![400], 1)
            );
            assert_warns(&r.warnings, &format!("{bits} bits"));
        }
    }
    let runs = table("t,u,y", (0..65).chain(0..65), |k| format!("{k},1,1"));
    assert_refused(load(runs, &timed()), Data, &["backwards"]);
}

#[test]
fn a_date_and_a_time_may_be_in_two_columns() {
    let text = "Date;Time;y\n30.12.2024;23:59:58;1\n30.12.2024;23:59:59;2\n31.12.2024;00:00:00;3\n02.01.2025;00:00:01;4\n";
    let advice = load(text, &outputs("y").time("date")).unwrap().warnings.concat();
    for time in [&argument(&advice, "--time")[..9], "2,1"] {
        let r = load(text, &outputs("y").time(time)).unwrap();
        assert_eq!(r.experiments[0].time, [0.0, 1.0, 2.0, 172_803.0]);
        assert!(open(text).unwrap().contains(&r.time.unwrap().name));
    }
    let rows = "Date,Time,tag,value\n2025-01-06,10:00:00,y,1\n2025-01-06,10:00:05,y,2\n";
    assert_eq!(
        long(rows, "tag,value").unwrap().load(&outputs("y")).unwrap().sample_time,
        Some(5.0)
    );
    assert_refused(load(text, &outputs("y").time("date,y")), Usage, &["a date and a time"]);
}

#[test]
fn a_stated_sample_time_is_right_or_absent() {
    let cases = [
        ("Sample Rate,10,kS/sec", Some(1e-4)),
        ("Sample rate: 2.5 MSa/s", Some(4e-7)),
        ("Sample rate,6,samples/min", Some(10.0)),
        ("Sample rate: 100 Hz per channel", Some(0.01)),
        ("Sample interval,5,us/pt", Some(5e-6)),
        ("Sampling interval: 1 min 30 s", Some(90.0)),
        ("Sample rate,100,Channels,2", Some(0.01)),
        ("Sample rate: 1,000 Hz", None),
        ("Sample rate: 1 000 Hz", None),
        ("Sampling interval: 1 min, 30 s", None),
        ("Sample interval,1,min,30,s", None),
        ("Sample interval: 5 ms/div", None),
        ("Sample interval,5,cycles", None),
        ("Sample rate [kB/s],5", None),
        ("dt=2,5", None),
        ("FS,10,V", None),
    ];
    for (line, step) in cases {
        let r = load(format!("{line}\nu,y\n1,2\n3,4\n5,6\n"), &outputs("y")).unwrap();
        assert_eq!(r.sample_time, step, "{line}");
    }
    let labview = |step: f64| {
        let header = "LabVIEW Measurement,\nWriter_Version,2\nDelta_X,1.000000,\nX_Value,y";
        load(table(header, 0..9, |k| format!("{:.6},1", f64::from(k) * step)), &outputs("y"))
            .unwrap()
    };
    assert_eq!([1.0, 1e-3, 1000.0].map(|step| labview(step).sample_time), [Some(1.0), None, None]);
}

#[test]
fn names_units_and_labels_in_other_spellings() {
    let r = load("time/s,T / °C,flow l/min,dV/dt\n0,1,2,3\n", &outputs("time,T,3,4")).unwrap();
    let units: Vec<_> = r.outputs.iter().map(|channel| channel.unit.as_deref()).collect();
    assert_eq!(units, [Some("s"), Some("°C"), None, None]);
    let text = "run,de\u{301}bit\n\u{E9}t\u{E9},1\ne\u{301}te\u{301},2\n";
    assert_eq!(lengths(&load(text, &outputs("d\u{E9}bit").experiment("run")).unwrap()), [2]);
}
