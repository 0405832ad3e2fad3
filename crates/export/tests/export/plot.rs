//! What a reader of a plot relies on.

use lpvss_export::plot::{Axis, Color, Plot, Series, grid};

fn plot(points: impl IntoIterator<Item = (f64, f64)>, y: Axis) -> String {
    Plot::new(Axis::new("t"), y).with(Series::line(points).color(Color::rgb(1, 2, 3))).to_svg()
}

/// The pixels of each stretch of the line.
fn line(svg: &str) -> Vec<Vec<[f64; 2]>> {
    let path = svg.lines().find(|line| line.contains("#010203")).unwrap();
    let data = path.split(" d=\"").nth(1).unwrap().trim_end_matches("\"/>").replace("h0", "");
    let stretch = |text: &str| {
        text.split(' ')
            .map(|number| number.parse().unwrap())
            .collect::<Vec<f64>>()
            .as_chunks()
            .0
            .to_vec()
    };
    data.split('M').skip(1).map(stretch).collect()
}

fn texts(svg: &str) -> Vec<&str> {
    svg.lines().filter_map(|line| line.strip_suffix("</text>")?.rsplit('>').next()).collect()
}

#[test]
fn thinning_keeps_a_peak_of_one_sample() {
    let value = |t| match t {
        123_457 => 1.0,
        123_458 => -1.0,
        _ => 0.1 * f64::sin(f64::from(t)),
    };
    let svg =
        plot((0..1_000_000).map(|t| (f64::from(t), value(t))), Axis::new("y").range(-1.0, 1.0));
    let [points] = &line(&svg)[..] else { panic!("the line is broken") };
    assert!(points.len() < 4 * 720);
    // The plotting area is 630 × 232 pixels.
    assert!(points.contains(&[77.8, 0.0]) && points.contains(&[77.8, 232.0]));
}

#[test]
fn a_log_axis_spaces_decades_evenly_and_leaves_gaps() {
    let values = [1e-6, 1e-3, 0.0, 1.0, f64::NAN, 1e3];
    let svg = plot((0..).map(f64::from).zip(values), Axis::new("y").log().range(1e-6, 1e6));
    let heights: Vec<Vec<f64>> =
        line(&svg).iter().map(|s| s.iter().map(|point| point[1]).collect()).collect();
    assert_eq!(heights, [vec![232.0, 174.0], vec![116.0], vec![58.0]]);
    assert_eq!(texts(&svg)[..7], ["1e−6", "0.0001", "0.01", "1", "100", "10000", "1e6"]);
}

#[test]
fn ticks_are_round_and_distinct_on_a_large_offset() {
    let svg = plot([(0.0, 101_325.0), (0.3, 101_325.03)], Axis::new("Pa"));
    assert_eq!(texts(&svg)[..3], ["101325", "101325.005", "101325.01"]);
    assert!(texts(&svg).contains(&"0.15") && texts(&svg).contains(&"0.3"));
}

#[test]
fn any_values_give_finite_coordinates() {
    let values = [
        0.0,
        -0.0,
        1.0,
        1.0 + f64::EPSILON,
        5e-324,
        1e-310,
        f64::MAX,
        f64::MIN,
        f64::INFINITY,
        f64::NAN,
    ];
    for (a, b) in values.into_iter().flat_map(|a| values.map(|b| (a, b))) {
        for axis in [Axis::new("v"), Axis::new("v").log(), Axis::new("v").range(a, b)] {
            let points = [(a, b), (b, a)];
            let series = [
                Series::line(points),
                Series::dots(points),
                Series::band([a, b], [a, b]),
                Series::line([]),
            ];
            let plot = Plot::new(axis.clone(), axis).size(0, 0).with_all(series);
            let svg = grid(&[plot.clone(), plot.equal_scales()], 0);
            assert!(
                !svg.contains("NaN") && !svg.contains("inf") && svg.len() < 20_000,
                "{a} {b}: {svg}"
            );
        }
    }
}

#[test]
fn text_stays_text() {
    let name = "<b>\"&\u{1}";
    let series = Series::line([(0.0, 0.0)]).named(name);
    let svg = Plot::new(Axis::new(name), Axis::new(name)).title(name).with(series).to_svg();
    assert_eq!(texts(&svg).iter().filter(|text| **text == "&lt;b&gt;&quot;&amp; ").count(), 4);
    assert!(!svg.contains("<b>"));
}
