//! `iddata`, and what MATLAB, netCDF and pandas build on HDF5.

use hdf5_pure::{AttrValue, FileBuilder};
use lpvss_io::{ErrorKind::*, Rows, Selection};

use crate::{fixtures::*, *};

pub const SAMPLES: [(&str, &[u8]); 6] = [
    ("netcdf", include_bytes!("../samples/packed.nc")),
    ("pandas", include_bytes!("../samples/pandas_fixed.h5")),
    ("frames", include_bytes!("../samples/frames.h5")),
    ("soft-link", include_bytes!("../samples/soft_link.h5")),
    ("links", include_bytes!("../samples/links.h5")),
    ("struct-array", include_bytes!("../samples/struct_array_v73.mat")),
];

fn sample(name: &str) -> &'static [u8] {
    SAMPLES.iter().find(|sample| sample.0 == name).unwrap().1
}

fn names(bytes: &[u8]) -> Vec<String> {
    open(bytes).unwrap().summary().unwrap().signals.into_iter().map(|s| s.name).collect()
}

#[derive(Clone)]
pub enum Value {
    Text(&'static str),
    /// The rows, and the values column by column.
    Matrix(usize, &'static [f64]),
}
use Value::*;

type Fields = Vec<(&'static str, Vec<Value>)>;

/// Two experiments, of which the second has fewer samples than inputs.
pub fn fields(changes: &[(&'static str, &[Value])]) -> Fields {
    let mut fields = vec![
        ("Domain", vec![Text("Time")]),
        ("OutputData", vec![Matrix(3, &[7.0, 8.0, 9.0]), Matrix(1, &[6.0])]),
        ("OutputName", vec![Text("level")]),
        ("OutputUnit", vec![Text("m")]),
        ("InputData", vec![Matrix(3, &[1.0, 2.0, 3.0, 10.0, 20.0, 30.0]), Matrix(1, &[4.0, 40.0])]),
        ("InputName", vec![Text("valve"), Text("heat")]),
        ("InputUnit", vec![Text("%"), Text("°C")]),
        ("Notes", vec![Text("by hand")]),
        ("Ts", vec![Matrix(1, &[0.5]), Matrix(1, &[0.5])]),
        ("TimeUnit", vec![Text("minutes")]),
        ("ExperimentName", vec![Text("cold"), Text("warm")]),
    ];
    fields.retain(|(name, _)| changes.iter().all(|change| change.0 != *name));
    fields.extend(changes.iter().map(|(name, values)| (*name, values.to_vec())));
    fields
}

pub fn iddata_v5(mat: Mat, name: &str, fields: &Fields) -> Vec<u8> {
    let value = |value: &Value| match *value {
        Matrix(rows, values) => mat.array("", &[rows as u32, (values.len() / rows) as u32], values),
        Text(text) => {
            let bytes = if mat.big_endian { u16::to_be_bytes } else { u16::to_le_bytes };
            let units: Vec<_> = text.encode_utf16().flat_map(bytes).collect();
            mat.matrix(4, "", &[1, units.len() as u32 / 2], &mat.element(4, &units))
        }
    };
    let field = |(name, values): &(&str, Vec<Value>)| match *name {
        "Domain" | "TimeUnit" => value(&values[0]),
        _ => mat.matrix(
            1,
            "",
            &[1, values.len() as u32],
            &values.iter().flat_map(value).collect::<Vec<_>>(),
        ),
    };
    let names: Vec<_> = fields.iter().map(|field| field.0).collect();
    let body =
        [mat.element(1, b"iddata"), mat.fields(&names), fields.iter().flat_map(field).collect()];
    mat.matrix(3, name, &[1, 1], &body.concat())
}

pub fn iddata_v73(fields: &Fields) -> Vec<u8> {
    let class = |name: &str| AttrValue::AsciiString(name.into());
    let mut file = FileBuilder::new();
    file.with_userblock(512).with_userblock_content(b"MATLAB 7.3 MAT-file");
    let (mut object, mut cells) = (file.create_group("data"), file.create_group("#refs#"));
    object.set_attr("MATLAB_class", class("iddata"));
    for (name, values) in fields {
        let paths: Vec<_> = (0..values.len()).map(|k| format!("#refs#/{name}{k}")).collect();
        for (value, path) in values.iter().zip(&paths) {
            let cell = cells.create_dataset(&path[7..]);
            match *value {
                Matrix(rows, values) => cell
                    .with_f64_data(values)
                    .with_shape(&[(values.len() / rows) as u64, rows as u64]),
                Text(text) => {
                    let units: Vec<_> = text.encode_utf16().collect();
                    cell.with_u16_data(&units)
                        .with_shape(&[units.len() as u64, 1])
                        .set_attr("MATLAB_class", class("char"))
                }
            };
        }
        let paths: Vec<_> = paths.iter().map(String::as_str).collect();
        object
            .create_dataset(name)
            .with_path_references(&paths)
            .set_attr("MATLAB_class", class("cell"));
    }
    file.create_dataset("c")
        .with_path_references(&["#refs#/Notes0", "#refs#/OutputData0"])
        .set_attr("MATLAB_class", class("cell"));
    file.add_group(object.finish());
    file.add_group(cells.finish());
    file.finish().unwrap()
}

fn v5(objects: &[&str], fields: &Fields) -> Vec<u8> {
    let mat = Mat { big_endian: false };
    mat.file(&objects.iter().map(|name| iddata_v5(mat, name, fields)).collect::<Vec<_>>(), true)
}

#[test]
fn iddata_gives_its_names_units_sample_time_and_experiments() {
    let (big, fields) = (Mat { big_endian: true }, fields(&[]));
    let swapped = big.file(&[iddata_v5(big, "data", &fields)], false);
    for bytes in [v5(&["data"], &fields), swapped, iddata_v73(&fields)] {
        let file = open(&bytes).unwrap();
        let [u, y] = file.inputs_and_outputs().unwrap().unwrap();
        let selection = Selection::new().inputs([u]).outputs([y]);
        let r = file.load(&selection).unwrap();
        let channels =
            r.inputs.iter().chain(&r.outputs).map(|c| (&*c.name, c.unit.as_deref().unwrap()));
        assert!(channels.eq([("valve", "%"), ("heat", "°C"), ("level", "m")]));
        assert_eq!((r.sample_time, r.time_unit.as_deref()), (Some(0.5), Some("min")));
        let [cold, warm] = &r.experiments[..] else { panic!("{r:?}") };
        assert_eq!(
            (&cold.u[..], &cold.y[..]),
            (&[1.0, 10.0, 2.0, 20.0, 3.0, 30.0][..], &[7.0, 8.0, 9.0][..])
        );
        assert_eq!((&*warm.label, &warm.u[..]), ("data, experiment warm", &[4.0, 40.0][..]));
        let later = file.load(&selection.rows(Rows::new(3, None).unwrap())).unwrap();
        assert!(later.experiments.iter().map(|e| e.rows().collect::<Vec<_>>()).eq([[3], [4]]));
        assert_eq!(values(&bytes, "heat"), values(&bytes, "data.u:2"));
    }
    assert_eq!(values(iddata_v73(&fields), "c{2}"), [7.0, 8.0, 9.0]);
}

#[test]
fn iddata_that_needs_a_choice_says_so() {
    let two = v5(&["id", "val"], &fields(&[]));
    assert_refused(open(&two).unwrap().inputs_and_outputs(), Usage, &["`id`, `val`", "-u id.u"]);
    assert_refused(load(&two, &outputs("level")), Usage, &["`id.level`, `val.level`"]);
    assert_eq!(load(&two, &outputs("val.y")).unwrap().outputs[0].name, "val.level");
    let spectrum = v5(&["data"], &fields(&[("Domain", &[Text("Frequency")])]));
    assert_refused(load(spectrum, &outputs("data.y")), Usage, &["frequency domain"]);
    let instants = [Matrix(3, &[0.0, 1.0, 5.0]), Matrix(1, &[0.0])];
    let uneven = v5(&["data"], &fields(&[("Ts", &[]), ("SamplingInstants", &instants)]));
    let r = load(uneven, &outputs("data.y")).unwrap();
    assert_eq!(r.experiments[0].time, [0.0, 1.0, 5.0]);
    assert_warns(&r.warnings, "uneven");
}

#[test]
fn netcdf_is_unpacked() {
    let r = load(sample("netcdf"), &outputs("level")).unwrap();
    assert_same(&r.experiments[0].y[..3], &[f64::NAN, 9.0, 8.2]);
    assert_eq!(r.outputs[0].unit.as_deref(), Some("m"));
    assert_eq!(names(sample("netcdf")), ["level"]);

    let mut file = FileBuilder::new();
    let bytes = file.create_dataset("bytes").with_i8_data(&[-2, 3, 1, -1]);
    bytes.set_attr("_Unsigned", AttrValue::AsciiString("true".into()));
    bytes.set_attr("missing_value", AttrValue::I8(-1)).set_attr("valid_min", AttrValue::I8(2));
    let scaled = file.create_dataset("scaled").with_i16_data(&[8, 80]);
    scaled.set_attr("scale_factor", AttrValue::F64(0.5)).set_attr("valid_max", AttrValue::F64(5.0));
    let file = file.finish().unwrap();
    assert_same(&values(&file, "bytes"), &[254.0, 3.0, f64::NAN, f64::NAN]);
    assert_same(&values(&file, "scaled"), &[4.0, f64::NAN]);
}

#[test]
fn pandas_frames_have_their_columns() {
    assert_eq!(names(sample("pandas")), ["run.index", "run.valve", "run.level"]);
    assert_eq!(values(sample("pandas"), "level"), values(sample("pandas"), "run.block0_values:2"));
    let file = sample("frames");
    for key in ["fixed", "table"] {
        let list = ["u", "θ", "y", "n", "on"].map(|name| format!("{key}.{name}"));
        let r = load(file, &Selection::new().outputs(list).time(&*format!("{key}.t"))).unwrap();
        assert_eq!(r.experiments[0].y, [1.0, 3.0, 5.0, 7.0, 1.0, 2.0, 4.0, 6.0, 8.0, 0.0]);
        assert_eq!((r.sample_time, r.time_unit.as_deref()), (Some(0.1), Some("s")));
    }
    assert_refused(load(file, &outputs("table.note")), Usage, &["it is text"]);
    assert_eq!(values(file, "series.y"), [5.0, 6.0]);
    let r = load(file, &outputs("out.y").experiment("run").time("levels.t")).unwrap();
    assert_eq!((r.sample_time, &r.experiments[0].y[..]), (Some(0.5), &[1.0, 3.0][..]));
}

#[test]
fn soft_links_are_followed() {
    assert_eq!(values(sample("soft-link"), "level"), values(sample("soft-link"), "latest.level"));
    let file = sample("links");
    assert_eq!(values(file, "/level,raw.same"), [1.0, 1.0, 2.0, 2.0]);
    assert_eq!(load(file, &outputs("ch0")).unwrap().sample_time, Some(0.02));
    assert_refused(load(file, &outputs("lost")), Usage, &["`/nowhere`"]);
}

#[test]
fn arrays_of_structs() {
    assert_eq!(names(sample("struct-array")), ["rec.X.Data", "rec.Y(1).Data", "rec.Y(2).Data"]);
    assert_eq!(
        values(sample("struct-array"), "rec.Y(1).Data,rec.Y(2).Data")[..4],
        [-2.0, 10.0, -2.0, 9.0]
    );
    assert_eq!(
        values(sample("links"), "log.pose.x,log.force"),
        (1..10).map(f64::from).collect::<Vec<_>>()
    );
}

#[test]
fn a_table_of_pandas_keeps_its_latin_names() {
    let found = names(include_bytes!("../samples/latin.h5"));
    assert_eq!(found, ["log.durée", "log.T [°C]", "log.µ θ"]);
}
