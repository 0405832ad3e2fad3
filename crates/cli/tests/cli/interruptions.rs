//! Ctrl-C, a killed fit and a closed pipe.

use crate::plant::{COLUMNS, HEADER, modelled, rig};
use crate::sandbox::{Sandbox, assert_mentions, csv};
use lpvss::Guarantee;
use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

/// Starts a long fit, and returns once it says that it is fitting.
fn fitting(sandbox: &Sandbox) -> (Child, impl Read + use<>) {
    sandbox.write("long.csv", csv(HEADER, &rig(1, 50_000)));
    let mut command = sandbox
        .command(&format!("fit long.csv {COLUMNS} --states 8 --map mlp --save model.lpv --json"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut err = BufReader::new(child.stderr.take().unwrap());
    assert!((&mut err).lines().any(|line| line.unwrap().starts_with("Fitting")));
    (child, err)
}

#[test]
fn ctrl_c_saves_the_best_model_so_far() {
    let (sandbox, old) = modelled(|_| {});
    let (child, err) = fitting(&sandbox);
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert_mentions(
        &std::io::read_to_string(err).unwrap(),
        &["saved the best model so far to model.lpv"],
    );
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert_mentions(&String::from_utf8_lossy(&output.stdout), &["\"interrupted\":true"]);
    assert_ne!(sandbox.bytes("model.lpv"), old.to_bytes());
    sandbox.run("certify model.lpv");
    sandbox.run("evaluate model.lpv test.csv");
}

#[test]
fn a_killed_fit_leaves_the_old_model() {
    let (sandbox, old) = modelled(|_| {});
    let (mut child, _err) = fitting(&sandbox);
    child.kill().unwrap();
    assert_eq!(child.wait().unwrap().code(), None);
    assert_eq!(sandbox.bytes("model.lpv"), old.to_bytes());
    assert_eq!(sandbox.path("").read_dir().unwrap().count(), 4);
}

#[test]
fn a_closed_pipe_ends_quietly_and_hides_no_failed_check() {
    let (sandbox, _) = modelled(|a| a.guarantee = Guarantee::None);
    for (status, line) in [
        (0, "freeze model.lpv train.csv"),
        (0, "freeze model.lpv train.csv --json"),
        (0, "simulate model.lpv train.csv --save /dev/stdout"),
        (0, "completions bash"),
        (0, "fit --help"),
        (1, "certify model.lpv"),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox.command(&format!("{line} --quiet")).stdout(writer).output().unwrap();
        assert_eq!(
            (output.status.code(), &*String::from_utf8_lossy(&output.stderr)),
            (Some(status), ""),
            "{line}"
        );
    }
}
