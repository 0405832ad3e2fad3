//! Stamps, sample times, the order of the rows, and holding.

use lpvss_io::{ErrorKind::*, Recording, Selection};

use crate::*;

fn timed<T: std::fmt::Display>(title: &str, stamps: impl IntoIterator<Item = T>) -> String {
    let rows = stamps.into_iter().enumerate().map(|(k, stamp)| format!("{stamp};{k}\n"));
    format!("{title};y\n{}", rows.collect::<String>())
}

#[track_caller]
fn read<T: std::fmt::Display>(stamps: impl IntoIterator<Item = T>) -> Recording {
    load(timed("t", stamps), &outputs("y").time("t")).unwrap()
}

#[test]
fn stamps_of_every_form() {
    let cases: [(&[&str], f64, &str); 31] = [
        (&["0 days 23:00:00", "1 days 00:00:00", "1 days 01:00:00"], 3600.0, ""),
        (&["23:00:00", "1 day, 0:00:00", "1 day, 1:00:00"], 3600.0, ""),
        (&["-1 days +23:59:59.5", "0 days 00:00:00", "0 days 00:00:00.500000"], 0.5, ""),
        (&["0d 23:00", "1d 00:00", "1d 01:00"], 3600.0, ""),
        (&["23:59:59", "1.00:00:00", "1.00:00:01"], 1.0, ""),
        (&["-00:00:00.5", "00:00:00.0", "00:00:00.5"], 0.5, ""),
        (&["P0DT0H0M59.5S", "PT1M", "PT1M0.5S"], 0.5, ""),
        (&["0 sec", "0.25 sec", "500 ms"], 0.25, ""),
        (&["59m59s", "1h", "1h 0m 1s"], 1.0, ""),
        (&["10:00:00:750", "10:00:01:000", "10:00:01:250"], 0.25, ""),
        (&["10:00:00:875", "10:00:01:0", "10:00:01:125"], 0.125, ""),
        (&["04.03.2025 10:00:00:75", "04.03.2025 10:00:01:00"], 0.25, ""),
        (&["00:59:750", "01:00:000", "01:00:250"], 0.25, ""),
        (&["00:23:59:59", "01:00:00:00", "01:00:00:01"], 1.0, "days:hours"),
        (&["59:59.5", "00:00.0", "00:00.5"], 0.5, ""),
        (&["59:58", "59:59", "00:00"], 1.0, ""),
        (&["59:59", "1:00:00", "1:00:01"], 1.0, ""),
        (&["23:58", "23:59", "00:00"], 60.0, ""),
        (&["30:00", "30:01"], 1.0, "read as minutes and seconds"),
        (&["00:00", "00:01"], 60.0, "if it holds minutes and seconds"),
        (&["25/03/04 16:00", "25/03/04 20:00", "25/03/05 00:00"], 14400.0, ""),
        (&["25/03/04", "25/03/05", "25/03/06"], 86400.0, "read as year, month, day"),
        (&["Tue Mar  4 23:59:59 2025", "Wed Mar  5 00:00:00 2025"], 1.0, ""),
        (&["2025-03-04_23-59-59", "2025-03-05_00-00-00"], 1.0, ""),
        (&["30.03.2025 01:59 CET", "30.03.2025 03:00 CEST"], 60.0, ""),
        (&["2025-10-05 01:59 AEST", "2025-10-05 03:00 AEDT"], 60.0, ""),
        (&["2025-03-04 10:00 NPT", "2025-03-04 10:01 NPT"], 60.0, ""),
        (&["3/30/2025 1:59:00 AM +01:00", "3/30/2025 3:00:00 AM +02:00"], 60.0, ""),
        (&["2025-03-04 11:59 AM EST", "2025-03-04 17:00 UTC"], 60.0, ""),
        (&["20250304T235959", "20250305T000000"], 1.0, ""),
        (&["2025年3月4日 23:59", "2025年3月5日 00:00"], 60.0, ""),
    ];
    for (stamps, step, warning) in cases {
        let r = read(stamps);
        let times: Vec<_> = (0..stamps.len()).map(|k| k as f64 * step).collect();
        assert_eq!(r.experiments[0].time, times, "{stamps:?}");
        let said = r.warnings.concat();
        assert!(
            said.contains(warning) && said.is_empty() == warning.is_empty(),
            "{stamps:?}: {said}"
        );
    }
    for (title, step) in [("t [mm:ss]", 1.0), ("t (HH:MM)", 60.0)] {
        let r = load(timed(title, ["00:00", "00:01"]), &outputs("y").time("t")).unwrap();
        assert_eq!((r.sample_time, r.warnings.len()), (Some(step), 0));
    }
    let no_such_day = timed("t", ["2025-02-28", "2025-02-30"]);
    assert_refused(load(no_such_day, &outputs("y").time("t")), Data, &["row 2"]);
}

#[test]
fn rounded_times_give_the_true_step_and_are_not_uneven() {
    type Stamp = fn(f64) -> String;
    let cases: [(Stamp, f64); 8] = [
        (|t| format!("{t:.2}"), 0.0125),
        (|t| format!("{t:.3}"), 1.0 / 60.0),
        (|t| format!("{t:.1}"), 0.02),
        (|t| format!("{t:.3e}"), 0.0125),
        (|t| format!("{:.3}", 1.7e9 + t), 0.0025),
        (|t| f64::from((5000.0 + t) as f32).to_string(), 0.01),
        (|t| format!("10:{:02}:{:02}", t as u32 / 60, t as u32 % 60), 0.25),
        (|t| format!("4.3.2025 {}:{:02}", t as u32 / 3600, t as u32 / 60 % 60), 10.0),
    ];
    for (stamp, step) in cases {
        let text = timed("t", (3..1000).map(|k| stamp(f64::from(k) * step)));
        let r = load(&text, &outputs("y").time("t")).unwrap();
        assert_eq!(r.sample_time, Some(step), "{}", stamp(1.0));
        assert!(!r.warnings.concat().contains("uneven"), "{:?}", r.warnings);
        let y = &load(&text, &outputs("y").time("t").resample(step)).unwrap().experiments[0].y;
        assert_eq!(*y, r.experiments[0].y, "{}", stamp(1.0));
    }
}

#[test]
fn lost_samples_and_jitter_are_not_taken_for_rounding() {
    for lost in [&[50][..], &[30, 70], &[10, 14, 60, 90]] {
        let r = read((0..100).filter(|k| !lost.contains(k)));
        assert_eq!(r.sample_time, Some(1.0));
        assert_warns(&r.warnings, &format!("uneven in {} of", lost.len()));
    }
    let paused = read((0..100).chain(200..300).map(|k| format!("{:.2}", f64::from(k) / 80.0)));
    assert_eq!(paused.sample_time, Some(0.0125));
    assert_warns(&paused.warnings, "a pause of");
    let jitter =
        read((0..100).map(|k| format!("{:.3}", f64::from(k) + f64::from(k * k % 7) / 90.0)));
    assert_warns(&jitter.warnings, "uneven");
}

#[test]
fn the_newest_row_may_come_first() {
    let columns = [
        ["3", "2", "1", "0"],
        ["00:00:01", "00:00:00", "23:59:59", "23:59:58"],
        ["01/04/25 0:00:01", "01/04/25 0:00:00", "31/03/25 23:59:59", "31/03/25 23:59:58"],
    ];
    for stamps in columns {
        let r = read(stamps);
        let e = &r.experiments[0];
        assert_eq!((&e.time[..], &e.y[..]), (&[0.0, 1.0, 2.0, 3.0][..], &[3.0, 2.0, 1.0, 0.0][..]));
        assert!(e.rows().eq([4, 3, 2, 1]));
        assert_warns(&r.warnings, "reversed");
        assert_warns(&load(timed("t", stamps), &outputs("y")).unwrap().warnings, "run backwards");
    }
    assert_eq!(
        load("t,a,b\n1,1,2\n0,3,4\n", &outputs("a,b").time("t")).unwrap().experiments[0].y,
        [3.0, 4.0, 1.0, 2.0]
    );
}

#[test]
fn a_signal_that_is_logged_on_change_can_be_held() {
    let text = "t,u,y\n0,0,0\n1,0,1\n4,6,4\n5,,5\n";
    let selection = Selection::new().inputs(["u"]).outputs(["y"]).time("t").resample(1.0);
    let ramps = load(text, &selection.clone().fill(lpvss_io::Fill::Hold)).unwrap();
    assert_eq!(ramps.experiments[0].u, [0.0, 0.0, 2.0, 4.0, 6.0, 6.0]);
    assert_warns(&ramps.warnings, "add --hold u");
    let held = load(text, &selection.clone().hold(["u"])).unwrap();
    assert_eq!(held.experiments[0].u, [0.0, 0.0, 0.0, 0.0, 6.0, 6.0]);
    assert_same(&held.experiments[0].y, &[0.0, 1.0, f64::NAN, f64::NAN, 4.0, 5.0]);
    assert!(!held.warnings.concat().contains("--hold"));
    assert_refused(load(text, &selection.hold(["v"])), Usage, &["no column `v`"]);
}

#[test]
fn resampling_has_a_limit() {
    let resampled = |step| load(timed("t", 0..120), &outputs("y").time("t").resample(step));
    assert_eq!(resampled(0.001).unwrap().experiments[0].samples, 119_001);
    assert_refused(resampled(1e-6), Usage, &["--resample 1e-6", "limit for this data is 120000"]);
}
