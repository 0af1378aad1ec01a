//! Latency against load as an SVG, with logarithmic axes.

use std::ops::RangeInclusive;

const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 400.0;
const MARGIN: f64 = 60.0;

pub struct Curve {
    pub label: String,
    pub colour: &'static str,
    pub dashed: bool,
    /// Decisions a second, and milliseconds.
    pub points: Vec<(f64, f64)>,
}

/// Whole powers of ten, laid along a span of pixels.
struct Axis {
    decades: RangeInclusive<i32>,
    pixels: (f64, f64),
}

impl Axis {
    fn around(values: impl Iterator<Item = f64> + Clone, pixels: (f64, f64)) -> Self {
        let least = values.clone().fold(f64::MAX, f64::min).log10().floor() as i32;
        let most = values.fold(f64::MIN, f64::max).log10().ceil() as i32;
        Self { decades: least..=most.max(least + 1), pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let (first, last) = (f64::from(*self.decades.start()), f64::from(*self.decades.end()));
        let (from, to) = self.pixels;
        (from + (to - from) * (value.log10() - first) / (last - first)).round()
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, f64)> {
        let values = self.decades.clone().map(|power| 10_f64.powi(power));
        values.map(|value| (value, self.place(value)))
    }
}

pub fn svg(curves: &[Curve]) -> String {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let (left, right, top, bottom) = (MARGIN, WIDTH - 2.5 * MARGIN, MARGIN / 2.0, HEIGHT - MARGIN);
    let load = Axis::around(points().map(|point| point.0), (left, right));
    let latency = Axis::around(points().map(|point| point.1), (bottom, top));
    let text = |x: f64, y: f64, anchor: &str, words: &str| {
        format!(r#"<text x="{x}" y="{y}" text-anchor="{anchor}">{words}</text>"#)
    };

    let mut parts = vec![
        format!(r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}""#),
        r#" font-family="sans-serif" font-size="13">"#.to_owned(),
        r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
        text((left + right) / 2.0, HEIGHT - 16.0, "middle", "Offered load, decisions a second"),
        text(8.0, top - 14.0, "start", "Latency, ms"),
    ];
    for (value, x) in load.ticks() {
        parts.push(format!(r##"<path d="M{x} {top}V{bottom}" stroke="#ddd"/>"##));
        parts.push(text(x, bottom + 20.0, "middle", &value.to_string()));
    }
    for (value, y) in latency.ticks() {
        parts.push(format!(r##"<path d="M{left} {y}H{right}" stroke="#ddd"/>"##));
        parts.push(text(left - 8.0, y + 4.0, "end", &value.to_string()));
    }
    for (row, Curve { label, colour, dashed, points }) in (0..).zip(curves) {
        let dashes = if *dashed { "5 4" } else { "none" };
        let pen = format!(
            r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#
        );
        let places: Vec<_> =
            points.iter().map(|(x, y)| (load.place(*x), latency.place(*y))).collect();
        let line: Vec<_> = places.iter().map(|(x, y)| format!("{x},{y}")).collect();
        parts.push(format!(r#"<polyline points="{}" {pen}/>"#, line.join(" ")));
        let dot =
            |(x, y): &(f64, f64)| format!(r#"<circle cx="{x}" cy="{y}" r="3" fill="{colour}"/>"#);
        parts.extend(places.iter().map(dot));

        let y = top + 12.0 + 22.0 * f64::from(row);
        parts.push(format!(r#"<path d="M{} {y}h28" {pen}/>"#, right + 16.0));
        parts.push(text(right + 52.0, y + 4.0, "start", label));
    }
    parts.join("\n") + "\n</svg>\n"
}
