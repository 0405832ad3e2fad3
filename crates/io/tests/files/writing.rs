use std::fs;

use lpvss_io::{ErrorKind::*, *};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use crate::{fixtures::Mat, *};

#[test]
fn columns_come_back_bit_for_bit_under_their_names() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let random = (0..500).map(|_| f64::from_bits(rng.random())).filter(|value| value.is_finite());
    let numbers: Vec<_> =
        [1.234, 1.0, -0.0, 5e-324, f64::MAX, f64::NAN].into_iter().chain(random).collect();
    let names = [
        "y",
        "3",
        "1.5",
        "exp_y:2",
        "meas.V",
        "=1+1",
        "'-x",
        "@a",
        "T, \"in\" (°C)",
        "a;b",
        "#n",
        "%",
        "end",
        "θ",
        "ω",
        "x 2",
        "NaN",
    ];
    let folder = tempfile::tempdir().unwrap();
    let alone = names.chunks(1);
    for names in alone.chain([&names[..], &["2", "1"]]) {
        for extension in ["csv", "TSV", "mat", "npz"] {
            let path = folder.path().join("out").with_extension(extension);
            let column =
                |(name, j): (&&str, usize)| Column::numbers(*name, numbers[j..][..400].to_vec());
            write_columns(&path, &names.iter().zip(0..).map(column).collect::<Vec<_>>()).unwrap();
            for (j, name) in names.iter().enumerate() {
                let read = DataFile::open(&path)
                    .and_then(|file| file.load(&Selection::new().outputs([name])));
                let read = read.unwrap_or_else(|error| panic!("{name}: {error}"));
                assert_same(&read.experiments[0].y, &numbers[j..][..400]);
            }
        }
    }
}

#[test]
fn csv_holds_no_formula() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    let columns = [
        Column::labels("run", ["=cmd()", "b"]),
        Column::numbers("-y", [-0.1, 1e-7]),
        Column::labels("n", ["1", "2"]),
    ];
    write_columns(&path, &columns).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), "run,\"'-y\",n\n\"'=cmd()\",-0.1,1\nb,1e-7,2\n");
    assert_refused(
        write_columns(path.with_extension("xlsx"), &columns),
        Usage,
        &["csv, tsv, mat or npz"],
    );
    assert_refused(
        write_columns(&path, &[columns[0].clone(), columns[0].clone()]),
        Usage,
        &["`run`"],
    );
    assert_refused(
        write_columns(&path, &[columns[0].clone(), Column::numbers("y", [])]),
        Usage,
        &["equal"],
    );
}

#[test]
fn mat_values_are_laid_out_as_the_format_says() {
    let (mat, numbers) = (Mat { big_endian: false }, [1.0, 2.0, 3.0, 4.0]);
    let bytes = mat_bytes(&[("matrix", MatValue::array([2, 1, 2], numbers))]).unwrap();
    assert_eq!(bytes[124..], mat.file(&[mat.array("matrix", &[2, 1, 2], &numbers)], false)[124..]);

    let fields = [
        ("name", MatValue::text("é")),
        ("tags", MatValue::texts(["a", ""])),
        ("Ts", MatValue::scalar(0.5)),
    ];
    let bytes = mat_bytes(&[("model", MatValue::structure(fields))]).unwrap();
    assert_eq!(values(&bytes, "model.Ts"), [0.5]);
    assert_eq!(open(&bytes).unwrap().summary().unwrap().skipped.len(), 2);
    let alike = ["a.b", "a b"].map(|name| Column::numbers(name, [1.0]));
    assert_refused(write_columns("never-written.mat", &alike), Usage, &["`a_b` is not a unique"]);
    assert_refused(mat_bytes(&[("a b", MatValue::scalar(0.0))]), Usage, &["`a b`"]);
    assert_refused(mat_bytes(&[("a", MatValue::array([2], [1.0]))]), Usage, &["do not fill"]);
}

#[test]
fn a_path_is_checked_without_a_trace() {
    let folder = tempfile::tempdir().unwrap();
    let [input, alias, new] = ["in.csv", "alias.csv", "model"].map(|name| folder.path().join(name));
    fs::write(&input, "data").unwrap();
    fs::hard_link(&input, &alias).unwrap();
    check_writable(&new, [&input]).unwrap();
    assert_refused(check_writable(&alias, [&input]), Usage, &["would overwrite"]);
    assert_refused(
        check_writable(new.join("m"), [&input]),
        Io(std::io::ErrorKind::NotFound),
        &["does not exist"],
    );
    assert_refused(
        check_writable(folder.path(), [&input]),
        Io(std::io::ErrorKind::IsADirectory),
        &["folder"],
    );
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    assert_refused(DataFile::open(&new), Io(std::io::ErrorKind::NotFound), &["model"]);
}

#[cfg(unix)]
#[test]
fn a_write_keeps_permissions_and_links() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let [target, link, plain] = ["target", "link", "plain"].map(|name| folder.path().join(name));
    let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    symlink("target", &link).unwrap();
    write_atomic(&link, b"old").unwrap();
    fs::write(&plain, "").unwrap();
    assert_eq!(mode(&target), mode(&plain));

    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    write_atomic(&link, b"new").unwrap();
    assert_eq!((fs::read(&target).unwrap(), mode(&target)), (b"new".to_vec(), 0o640));
    assert!(link.is_symlink());
    assert_refused(check_writable(&link, [&target]), Usage, &["would overwrite"]);

    fs::set_permissions(&target, fs::Permissions::from_mode(0o440)).unwrap();
    assert_refused(
        write_atomic(&link, b""),
        Io(std::io::ErrorKind::PermissionDenied),
        &["read-only"],
    );
}
