//! Whether fuel bounds time: each host function on its worst inputs, beside a plain loop.

use std::time::Duration;

use anyhow::{Context, ensure};
use chrono::DateTime;
use nix::time::ClockId;
use serde_json::{Value as Json, json};
use writ_bundle::VerifiedBundle;
use writ_bundle::abi::Function;
use writ_compiler::{WorldSource, compile_without_gates};
use writ_sandbox::{FUEL, Input, Module, Sandbox};

use crate::Settings;
use crate::report::{Report, Series, Target};

const MAX_RATIO: f64 = 25.0;
/// A case is repeated in one decision until it has taken about this much.
const FUEL_PER_RUN: u64 = 10_000_000;
const FUEL_PER_CALL: u64 = 50;
const MAX_REPEATS: u64 = 40_000;
const LONG: usize = 300_000;
const DEAREST_SHOWN: usize = 10;

/// An expression names `context.s` as `$s`, and the number of its repeat as `i`.
struct Case {
    function: Function,
    what: String,
    expression: String,
    context: Json,
}

/// A case, loaded, with a context that passes it by and one that repeats it.
struct Trial {
    module: Module,
    idle: String,
    busy: String,
}

pub fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let (sandbox, cases) = (Sandbox::new()?, cases());
    for function in Function::ALL {
        let has_case = cases.iter().any(|case| case.function == *function);
        ensure!(has_case, "{} has no case; add its worst input to this part", function.name());
    }
    let sums = "$ns.all(n, n + i >= 0)";
    let plain = Trial::new(&sandbox, None, sums, &json!({"ns": vec![1; 1000]}))?;
    let (mut ratios, mut plain_times) = (Vec::new(), Series::default());
    for Case { function, what, expression, context } in &cases {
        let name = format!("`{}`, {what}", function.name());
        let trial =
            Trial::new(&sandbox, Some(*function), expression, context).context(name.clone())?;
        let mut ratio = Series::default();
        for _ in 0..settings.rounds {
            let plain = plain.nanoseconds_per_fuel()?;
            plain_times.0.push(plain);
            ratio.0.push(trial.nanoseconds_per_fuel()? / plain);
        }
        eprintln!("{:6.1}  {name}", ratio.median());
        ratios.push((name, ratio));
    }
    ratios.sort_by(|(_, a), (_, b)| b.median().total_cmp(&a.median()));
    let worst = format!("The worst of {} inputs: time per fuel, × a plain loop", cases.len());
    report.target(&worst, &ratios[0].1, Target::AtMost(MAX_RATIO));
    report.figure("A plain loop: ns of CPU per fuel", &plain_times);
    for (name, ratio) in ratios.iter().take(DEAREST_SHOWN) {
        report.figure(&format!("{name}: time per fuel, × a plain loop"), ratio);
    }
    Ok(())
}

impl Trial {
    fn new(
        sandbox: &Sandbox,
        function: Option<Function>,
        expression: &str,
        context: &Json,
    ) -> anyhow::Result<Self> {
        // Whatever the expression gives, an error too, the loop goes on. What cannot fail would
        // be tried first, so the other side has a subtraction.
        let when = format!("$idle ? true : $repeats.all(i, dyn({expression}) || i - 1 < i)");
        let when = when.replace('$', "context.");
        let world = json!({
            "org": "bench", "domain": "fuel",
            "context": {
                "idle": "bool", "repeats": "list<int>", "s": "string", "t": "string", "n": "int", "d": "double",
                "at": "timestamp", "ns": "list<int>", "ss": "list<string>", "ds": "list<double>",
                "m": "map<int>", "o": {"type": "object", "fields": long_fields()},
            },
            "actions": {"try": {"rules": [{"id": "case", "when": when, "outcome": "RED"}]}},
        });
        let bundles = compile_without_gates(&WorldSource::from_text(&world.to_string()))?;
        let bundle = bundles.into_iter().next().context("the world has no action")?;
        if let Some(name) = function.map(Function::name) {
            let import = [b"\x04writ", &[name.len() as u8][..], name.as_bytes()].concat();
            let is_called = bundle.wasm.windows(import.len()).any(|bytes| bytes == import);
            ensure!(is_called, "its expression does not call the function");
        }
        let module = sandbox.load(VerifiedBundle::built_here(bundle))?;
        let repeated = |count: u64, idle: bool| {
            let mut context = context.clone();
            context["idle"] = idle.into();
            context["repeats"] = (0..count).collect();
            context.to_string()
        };
        let (_, once) = run(&module, &repeated(1, false))?;
        ensure!(once > FUEL_PER_CALL, "its expression does not run");
        let repeats = (FUEL_PER_RUN / once).clamp(1, MAX_REPEATS);
        Ok(Self { idle: repeated(repeats, true), busy: repeated(repeats, false), module })
    }

    /// Without the time that it takes to read the case's input.
    fn nanoseconds_per_fuel(&self) -> anyhow::Result<f64> {
        let ((idle, _), (busy, fuel)) =
            (run(&self.module, &self.idle)?, run(&self.module, &self.busy)?);
        Ok(busy.saturating_sub(idle).as_nanos() as f64 / fuel as f64)
    }
}

/// The thread's CPU time, and the fuel.
fn run(module: &Module, context: &str) -> anyhow::Result<(Duration, u64)> {
    let now = || ClockId::CLOCK_THREAD_CPUTIME_ID.now().map(Duration::from);
    let started = now()?;
    let outcome = module.decide(Input::Json(context), DateTime::UNIX_EPOCH, false);
    let time = now()? - started;
    match outcome {
        Err(error) if error.is_out_of_fuel() => Ok((time, FUEL)),
        outcome => {
            let verdict = outcome?;
            ensure!(verdict.rule.is_some(), "the rule did not run: {:?}", verdict.diagnostics);
            Ok((time, verdict.fuel))
        }
    }
}

fn long_fields() -> Json {
    let field =
        |number| (format!("{}{number:03}", "f".repeat(60)), json!({"type": "int", "default": 1}));
    Json::Object((0..200).map(field).collect())
}

/// The same numbers in each run, in an order that no branch predictor can learn.
fn shuffled(count: usize) -> impl Iterator<Item = usize> {
    let mut state = 1_u64;
    std::iter::repeat_with(move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize
    })
    .take(count)
}

fn random(pieces: &[&str], count: usize) -> String {
    shuffled(count).map(|number| pieces[number % pieces.len()]).collect()
}

#[derive(Default)]
struct Cases(Vec<Case>);

impl Cases {
    fn add(&mut self, function: Function, what: &str, expression: &str, context: &Json) {
        let (what, expression) = (what.to_owned(), expression.to_owned());
        self.0.push(Case { function, what, expression, context: context.clone() });
    }
}

fn cases() -> Vec<Case> {
    let mut cases = Cases::default();
    for add in [scalars, conversions, collections, strings, formats, matching, compiling] {
        add(&mut cases);
    }
    cases.0
}

fn scalars(cases: &mut Cases) {
    use Function as F;
    let context =
        json!({"n": i64::MAX, "d": 5e-324, "at": "9999-07-01T00:00:00Z", "s": "America/Santiago"});
    for (function, expression) in [
        (F::Less, "dyn($n) < dyn($d)"),
        (F::LessEqual, "dyn($n) <= dyn($d)"),
        (F::Add, "dyn($at) + dyn(duration('1h'))"),
        (F::Subtract, "dyn($at) - dyn(duration('1h'))"),
        (F::Multiply, "dyn($d) * dyn($d)"),
        (F::Divide, "dyn($n) / dyn(i)"),
        (F::Modulo, "dyn($n) % dyn(i)"),
        (F::Negate, "-dyn($n)"),
        (F::TypeOf, "type(dyn($n))"),
        (F::Ceil, "math.ceil($d)"),
        (F::Floor, "math.floor($d)"),
        (F::Round, "math.round($d)"),
        (F::Trunc, "math.trunc($d)"),
        (F::Abs, "math.abs($d)"),
        (F::Sign, "math.sign($d)"),
        (F::Sqrt, "math.sqrt($d)"),
        (F::IsNan, "math.isNaN($d)"),
        (F::IsInf, "math.isInf($d)"),
        (F::IsFinite, "math.isFinite($d)"),
        (F::BitAnd, "math.bitAnd($n, i)"),
        (F::BitOr, "math.bitOr($n, i)"),
        (F::BitXor, "math.bitXor($n, i)"),
        (F::BitNot, "math.bitNot($n)"),
        (F::BitShiftLeft, "math.bitShiftLeft($n, i)"),
        (F::BitShiftRight, "math.bitShiftRight($n, i)"),
        (F::Greatest, "math.greatest($n, $d, i, $n)"),
        (F::FullYear, "$at.getFullYear($s)"),
        (F::Month, "$at.getMonth($s)"),
        (F::Date, "$at.getDate($s)"),
        (F::DayOfMonth, "$at.getDayOfMonth($s)"),
        (F::DayOfWeek, "$at.getDayOfWeek($s)"),
        (F::DayOfYear, "$at.getDayOfYear($s)"),
        (F::Hours, "$at.getHours($s)"),
        (F::Minutes, "$at.getMinutes($s)"),
        (F::Seconds, "$at.getSeconds($s)"),
        (F::Milliseconds, "$at.getMilliseconds($s)"),
        (F::ToString, "string($at)"),
        (F::ToString, "string($at - timestamp('9990-01-01T00:00:00.123456789Z'))"),
        (F::ToString, "string($n)"),
        (F::Split, "$s.split('/')"),
        (F::Replace, "$s.replace('an', 'on')"),
        (F::Add, "$s + $s"),
        (F::MakeMap, "{$s: i}"),
        (F::Keys, "dyn($ns).exists(n, true)"),
    ] {
        let mut context = context.clone();
        context["ns"] = json!([]);
        cases.add(function, &format!("as `{expression}`"), expression, &context);
    }
}

fn conversions(cases: &mut Cases) {
    use Function as F;
    let halfway = "2.4703282292062327208828439643411068618252990130716238221279284125033775";
    for (function, expression, what, text) in [
        (F::ToBool, "bool($s)", "long text", "t".repeat(LONG)),
        (F::ToInt, "int($s)", "many zeros", "0".repeat(LONG)),
        (F::ToUint, "uint($s)", "many zeros", "0".repeat(LONG)),
        (F::ToDouble, "double($s)", "many digits", random(&["1", "7"], LONG)),
        (F::ToDouble, "double($s)", "halfway", "9007199254740993.00000000000000000000001".into()),
        (
            F::ToDouble,
            "double($s)",
            "halfway and tiny",
            format!("{halfway}{}e-324", "3".repeat(700)),
        ),
        (F::ToDouble, "double($s)", "halfway and short", format!("{}e-324", &halfway[..25])),
        (F::ToTimestamp, "timestamp($s)", "respelt", "2030-01-31 10:00 +0100".into()),
        (
            F::ToTimestamp,
            "timestamp($s)",
            "long",
            format!("2030-01-31 10:00:00,{}+01", "1".repeat(LONG)),
        ),
        (F::ToDuration, "duration($s)", "many parts", random(&["1s", ".1h", "1m"], LONG / 2)),
        (F::Hours, "request.time.getHours($s)", "a long zone", "z".repeat(LONG)),
    ] {
        cases.add(function, what, expression, &json!({"s": text}));
    }
    // The quick way to the shortest digits fails for about one double in 200.
    for double in [4.0911e-308, 1.7976931348623157e308, 1e23, 0.1 + 0.2, 9_007_199_254_740_993e3] {
        cases.add(F::ToString, &format!("{double:e}"), "string($d)", &json!({"d": double}));
    }
}

fn collections(cases: &mut Cases) {
    use Function as F;
    let numbers = json!({"ns": Vec::from_iter(shuffled(50_000))});
    let words =
        json!({"ss": Vec::from_iter(shuffled(50_000).map(|n| (n % 1000).to_string())), "s": ""});
    let alike = json!({"ss": vec!["a".repeat(15); 30_000], "s": "a".repeat(14) + "b"});
    let keys = shuffled(30_000).map(|number| (number.to_string(), json!(1)));
    let map = json!({"m": Json::Object(keys.collect()), "s": "1234567"});
    let object = json!({"o": {}, "s": "f".repeat(63)});
    let long = json!({"s": "a".repeat(LONG), "t": "a".repeat(LONG)});
    let entries = Vec::from_iter((0..2000).map(|index| format!("$ns[{index}]: 0"))).join(",");
    for (function, what, expression, context) in [
        (F::Equal, "numbers", "$ns == $ns", &numbers),
        (F::Equal, "words", "$ss == $ss", &words),
        (F::Equal, "objects", "$o == $o", &object),
        (F::Equal, "long text", "$s == $t", &long),
        (F::Less, "long text", "$s < $t", &long),
        (F::Add, "lists", "$ns + $ns", &numbers),
        (F::Add, "long text", "$s + $t", &long),
        (F::ContainsItem, "numbers", "dyn(0.5) in $ns", &numbers),
        (F::ContainsItem, "words that are alike", "dyn($s) in dyn($ss)", &alike),
        (F::Index, "a large map", "$m[$s]", &map),
        (F::Index, "long names", "dyn($o)[$s]", &object),
        (F::Has, "a large map", "has($m.x)", &map),
        (F::Size, "an object", "size(dyn($o))", &object),
        (F::Keys, "a large map", "$m.exists(key, true)", &map),
        (F::Keys, "an object", "dyn($o).exists(key, true)", &object),
        (F::Keys, "room that is left empty", "dyn($ns).map(n, 1 / (i - i))", &numbers),
        (F::MakeMap, "keys in no order", &format!("{{{entries}}}"), &numbers),
        (F::Greatest, "numbers", "math.greatest($ns)", &numbers),
        (F::Least, "numbers", "math.least($ns)", &numbers),
        (F::Join, "words", "$ss.join($s)", &words),
        (F::Format, "numbers", "'%s'.format([$ns])", &numbers),
        (F::Format, "a large map", "'%s'.format([$m])", &map),
    ] {
        cases.add(function, what, expression, context);
    }
}

fn strings(cases: &mut Cases) {
    use Function as F;
    let ascii = json!({"s": random(&["a", "\"", "\n", "B"], LONG), "n": LONG});
    let mixed = json!({"s": random(&["a", "é", "€", "😀"], LONG / 2), "n": LONG / 2});
    for (function, expression) in [
        (F::Size, "size($s)"),
        (F::StartsWith, "$s.startsWith($s)"),
        (F::EndsWith, "$s.endsWith($s)"),
        (F::CharAt, "$s.charAt($n)"),
        (F::Substring, "$s.substring($n, $n)"),
        (F::IndexOf, "$s.indexOf('', $n)"),
        (F::LastIndexOf, "$s.lastIndexOf('z', $n)"),
        (F::LowerAscii, "$s.lowerAscii()"),
        (F::UpperAscii, "$s.upperAscii()"),
        (F::Reverse, "$s.reverse()"),
        (F::Quote, "strings.quote($s)"),
        (F::ToBytes, "bytes($s)"),
        (F::ToString, "string(bytes($s))"),
        (F::Split, "$s.split('')"),
        (F::Split, "$s.split('a')"),
        (F::Replace, "$s.replace('', '')"),
        (F::Replace, "$s.replace('a', '')"),
        (F::Format, "'%X'.format([$s])"),
    ] {
        cases.add(function, &format!("ASCII, as `{expression}`"), expression, &ascii);
        cases.add(function, &format!("mixed text, as `{expression}`"), expression, &mixed);
    }
    for (what, spaces) in [("ASCII", [" ", "\t"]), ("mixed", [" ", "\u{2003}"])] {
        cases.add(
            F::Trim,
            &format!("{what} spaces"),
            "$s.trim()",
            &json!({"s": random(&spaces, LONG / 2)}),
        );
    }
    for (what, text, part) in [
        ("two letters", random(&["a", "b"], LONG), random(&["b", "a"], 30)),
        ("one letter", "a".repeat(LONG), format!("{}b{}", "a".repeat(5), "a".repeat(25))),
        ("a long part", "a".repeat(LONG), format!("{}b{}", "a".repeat(5000), "a".repeat(500))),
        ("a short part", random(&["a", "b", "c"], LONG), "abd".to_owned()),
        (
            "near misses",
            random(&["abxde", "zzzzzzzzzzzzzzzzzzzzzzzzzzz", "abcxe"], LONG / 12),
            "abcde".to_owned(),
        ),
    ] {
        for (function, expression) in [
            (F::Contains, "$s.contains($t)"),
            (F::IndexOf, "$s.indexOf($t)"),
            (F::LastIndexOf, "$s.lastIndexOf($t)"),
            (F::Split, "$s.split($t)"),
            (F::Replace, "$s.replace($t, '')"),
        ] {
            cases.add(function, what, expression, &json!({"s": text, "t": part}));
        }
    }
}

fn formats(cases: &mut Cases) {
    for double in [1.7976931348623157e308, 5e-324, 4.0911e-308, 0.1, 1234.5] {
        for clause in ["%.100f", "%.100e", "%.2f", "%.0e", "%s"] {
            let (what, expression) =
                (format!("`{clause}` of {double:e}"), format!("'{clause}'.format([$d])"));
            cases.add(Function::Format, &what, &expression, &json!({"d": double}));
        }
    }
    let nested = format!("'%s'.format({}$s{})", "[".repeat(55), "]".repeat(55));
    for (what, expression, context) in [
        ("percent signs", "$s.format([])", json!({"s": "%%".repeat(LONG)})),
        (
            "many clauses",
            "$s.format($ns)",
            json!({"s": "%b".repeat(20_000), "ns": vec![i64::MIN; 20_000]}),
        ),
        (
            "many doubles",
            "'%s'.format([$ds])",
            json!({"ds": Vec::from_iter(shuffled(10_000).map(|n| n as f64 / 7.0))}),
        ),
        ("nested lists", &nested, json!({"s": "a".repeat(LONG / 3)})),
    ] {
        cases.add(Function::Format, what, expression, &context);
    }
}

fn matching(cases: &mut Cases) {
    let two_letters = random(&["a", "b"], 700_000);
    let mixed = random(&["a", "é", "語", "𐐀"], LONG / 2);
    for (pattern, text) in [
        ("a[ab]{80}c", &two_letters),
        ("a[ab]{20}c", &two_letters),
        ("a[ab]{13}c", &two_letters),
        ("a[ab]{10}c", &two_letters),
        ("a[ab]{7}c", &two_letters),
        ("c", &two_letters),
        (r"a(?:[ab]\B|x?y?){300}c", &two_letters),
        (r"a[ACEGIKMOQSUWY13579ab]{40}c", &two_letters),
        (r"\pL{30}!", &mixed),
        (r"é\pL{2}\PN{60}!", &mixed),
        (r"é.{100}!", &mixed),
        (r"(?x)#\p{\n\b!}", &mixed),
    ] {
        let source = json!(pattern.replace(r"\n", "\n"));
        let expression = format!("$s.matches({source})");
        cases.add(
            Function::Matches,
            &format!("`{}`", pattern.replace('|', r"\|")),
            &expression,
            &json!({"s": text}),
        );
    }
}

/// Each repeat has a pattern of its own, since a decision compiles none twice.
fn compiling(cases: &mut Cases) {
    let wide = |number: usize| char::from_u32(0x10000 + 2 * number as u32).unwrap_or('a');
    let each = |count, piece: &dyn Fn(usize) -> String| String::from_iter((0..count).map(piece));
    for (what, pattern) in [
        ("a letter", "a".to_owned()),
        ("a dot", ".".to_owned()),
        ("a bad pattern", "(".to_owned()),
        ("500 of any character in any case", format!("(?i){}", r"\p{Any}".repeat(500))),
        ("letters in any case", format!("(?i){}", r"\p{Lu}".repeat(20))),
        ("ranges in any case", format!("(?i){}", r"[\x{100}-\x{ffff}]".repeat(20))),
        ("words in any case", format!("(?i){}", r"ks\w".repeat(1000))),
        ("a long literal", "a".repeat(20_000)),
        ("dots", ".".repeat(5000)),
        ("groups", "(a?)".repeat(5000)),
        ("empty branches", "|".repeat(20_000)),
        ("many words", each(5000, &|n| format!("{}|", n * 7919)) + "x"),
        (
            "nested groups",
            format!("{}{}{}", "(?:".repeat(120), "a.".repeat(1000), "b)".repeat(120)),
        ),
        ("one named class", r"\pL".to_owned()),
        ("named classes", r"\pL\p{Zanabazar_Square}\pC".repeat(50)),
        ("a union of named classes", format!("[{}]", r"\pL\pN\d".repeat(200))),
        ("a repeated class", r"\pL{1000}".to_owned()),
        ("a repeated class and a byte", r"\pL{100}\C".to_owned()),
        ("too many states", "[ab]{1000}".repeat(60)),
        ("classes as branches", each(1000, &|n| format!("[a{}]|", wide(n))) + "[ab]"),
        ("overlapping classes", each(500, &|n| format!("[^{}]", wide(n)))),
        (
            "a large class",
            format!("[{}]{{9}}", String::from_iter(shuffled(10_000).map(|n| wide(n % 50_000)))),
        ),
    ] {
        // RE2 has no `\u`, so that one is read in the syntax of ABI 1.
        for (syntax, start) in [("", ""), (", not as RE2", r"\u0041")] {
            let context = json!({"s": "", "t": format!("{start}{pattern}")});
            cases.add(
                Function::Matches,
                &format!("compiling {what}{syntax}"),
                "$s.matches($t + string(i))",
                &context,
            );
        }
    }
    for (what, pattern) in [
        ("any character", r"(?i)\p{any}"),
        ("an age", r"\p{age=16.0}"),
        ("a negated class", r"(?i)[\Wa]x++"),
    ] {
        let context = json!({"s": "", "t": pattern});
        cases.add(
            Function::Matches,
            &format!("compiling {what}, not as RE2"),
            "$s.matches($t + string(i))",
            &context,
        );
    }
}
