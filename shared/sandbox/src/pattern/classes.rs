//! The classes of characters that RE2 has names for.

use std::sync::LazyLock;

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

use super::cost::{self, pay};
use super::grammar::Parsed;
use crate::meter::Meter;

const FUEL_PER_NAMED_CLASS: usize = 2500;
/// For all that is done with a range of a named class: it is copied, negated and weighed.
const FUEL_PER_NAMED_RANGE: usize = 12;
const FUEL_PER_FOLDED_CHARACTER: usize = 40;
/// A class with more characters is first cut down to those that have another case.
const MAX_FOLDED_WHOLE: usize = 128;

/// Every character that has another case is among these few thousand.
static CASED: LazyLock<Option<ClassUnicode>> =
    LazyLock::new(|| look_up(r"\p{Changes_When_Casemapped}"));

const BELOW_SURROGATES: char = '\u{d7ff}';
const ABOVE_SURROGATES: char = '\u{e000}';

/// Each is the first and the last of its ranges, in pairs.
const PERL: [(char, &str); 3] = [('d', "09"), ('s', "\t\n\x0c\r  "), ('w', "09AZ__az")];
const POSIX: [(&str, &str); 14] = [
    ("alnum", "09AZaz"),
    ("alpha", "AZaz"),
    ("ascii", "\0\x7f"),
    ("blank", "\t\t  "),
    ("cntrl", "\0\x1f\x7f\x7f"),
    ("digit", "09"),
    ("graph", "!~"),
    ("lower", "az"),
    ("print", " ~"),
    ("punct", "!/:@[`{~"),
    ("space", "\t\r  "),
    ("upper", "AZ"),
    ("word", "09AZ__az"),
    ("xdigit", "09AFaf"),
];
const CATEGORIES: &str = "Cc Cf Co L Ll Lm Lo Lt Lu M Mc Me Mn N Nd Nl No P Pc Pd Pe Pf Pi Po Ps \
    S Sc Sk Sm So Z Zl Zp Zs";
const SCRIPTS: &str = "\
    Adlam Ahom Anatolian_Hieroglyphs Arabic Armenian Avestan Balinese Bamum Bassa_Vah Batak \
    Bengali Bhaiksuki Bopomofo Brahmi Braille Buginese Buhid Canadian_Aboriginal Carian \
    Caucasian_Albanian Chakma Cham Cherokee Chorasmian Common Coptic Cuneiform Cypriot \
    Cypro_Minoan Cyrillic Deseret Devanagari Dives_Akuru Dogra Duployan Egyptian_Hieroglyphs \
    Elbasan Elymaic Ethiopic Garay Georgian Glagolitic Gothic Grantha Greek Gujarati \
    Gunjala_Gondi Gurmukhi Gurung_Khema Han Hangul Hanifi_Rohingya Hanunoo Hatran Hebrew Hiragana \
    Imperial_Aramaic Inherited Inscriptional_Pahlavi Inscriptional_Parthian Javanese Kaithi \
    Kannada Katakana Kawi Kayah_Li Kharoshthi Khitan_Small_Script Khmer Khojki Khudawadi \
    Kirat_Rai Lao Latin Lepcha Limbu Linear_A Linear_B Lisu Lycian Lydian Mahajani Makasar \
    Malayalam Mandaic Manichaean Marchen Masaram_Gondi Medefaidrin Meetei_Mayek Mende_Kikakui \
    Meroitic_Cursive Meroitic_Hieroglyphs Miao Modi Mongolian Mro Multani Myanmar Nabataean \
    Nag_Mundari Nandinagari New_Tai_Lue Newa Nko Nushu Nyiakeng_Puachue_Hmong Ogham Ol_Chiki \
    Ol_Onal Old_Hungarian Old_Italic Old_North_Arabian Old_Permic Old_Persian Old_Sogdian \
    Old_South_Arabian Old_Turkic Old_Uyghur Oriya Osage Osmanya Pahawh_Hmong Palmyrene \
    Pau_Cin_Hau Phags_Pa Phoenician Psalter_Pahlavi Rejang Runic Samaritan Saurashtra Sharada \
    Shavian Siddham SignWriting Sinhala Sogdian Sora_Sompeng Soyombo Sundanese Sunuwar \
    Syloti_Nagri Syriac Tagalog Tagbanwa Tai_Le Tai_Tham Tai_Viet Takri Tamil Tangsa Tangut \
    Telugu Thaana Thai Tibetan Tifinagh Tirhuta Todhri Toto Tulu_Tigalari Ugaritic Vai Vithkuqi \
    Wancho Warang_Citi Yezidi Yi Zanabazar_Square";

/// Surrogates are left out, since no text holds one.
pub fn of_ranges(ranges: &[(u32, u32)]) -> ClassUnicode {
    let range = |&(low, high): &(u32, u32)| {
        let low = char::from_u32(low).unwrap_or(ABOVE_SURROGATES);
        let high = char::from_u32(high).unwrap_or(BELOW_SURROGATES);
        (low <= high).then(|| ClassUnicodeRange::new(low, high))
    };
    ClassUnicode::new(ranges.iter().filter_map(range))
}

/// The library looks up every character of a range, so it is given only those that matter.
pub fn folded_if(any_case: bool, mut class: ClassUnicode, meter: &Meter) -> Parsed<ClassUnicode> {
    if !any_case {
        return Ok(class);
    }
    let width = |class: &ClassUnicode| class.iter().map(ClassUnicodeRange::len).sum::<usize>();
    let Some(all_cased) = CASED.as_ref().filter(|_| width(&class) > MAX_FOLDED_WHOLE) else {
        pay(meter, FUEL_PER_FOLDED_CHARACTER * width(&class))?;
        class.case_fold_simple();
        return Ok(class);
    };
    pay(meter, cost::union(class.ranges().len() + all_cased.ranges().len()))?;
    let mut cased = class.clone();
    cased.intersect(all_cased);
    if cased != *all_cased {
        pay(meter, FUEL_PER_FOLDED_CHARACTER * width(&cased))?;
        cased.case_fold_simple();
        add(&mut class, &cased, meter)?;
    }
    Ok(class)
}

pub fn add(class: &mut ClassUnicode, more: &ClassUnicode, meter: &Meter) -> Parsed<()> {
    pay(meter, cost::union(class.ranges().len() + more.ranges().len()))?;
    class.union(more);
    Ok(())
}

pub fn negated_if(is_negated: bool, mut class: ClassUnicode) -> ClassUnicode {
    if is_negated {
        // Two ranges with only surrogates between them leave no gap, but `negate` would see one.
        let meet = |pair: &[ClassUnicodeRange]| {
            (pair[0].end(), pair[1].start()) == (BELOW_SURROGATES, ABOVE_SURROGATES)
        };
        if class.ranges().windows(2).any(meet) {
            class.push(ClassUnicodeRange::new(BELOW_SURROGATES, ABOVE_SURROGATES));
        }
        class.negate();
    }
    class
}

fn ascii(pairs: &str, any_case: bool, meter: &Meter) -> Parsed<ClassUnicode> {
    let pairs = pairs.as_bytes().as_chunks().0.iter();
    let ranges = Vec::from_iter(pairs.map(|&[low, high]| (low.into(), high.into())));
    folded_if(any_case, of_ranges(&ranges), meter)
}

/// Takes a class such as `[:alpha:]` or `[:^alpha:]`, if `rest` starts with one.
pub fn posix(rest: &mut &str, any_case: bool, meter: &Meter) -> Parsed<Option<ClassUnicode>> {
    let Some((name, after)) = rest.strip_prefix("[:").and_then(|it| it.split_once(":]")) else {
        return Ok(None);
    };
    let plain = name.strip_prefix('^').unwrap_or(name);
    let known = POSIX.iter().find(|(known, _)| *known == plain);
    let (_, pairs) = known.ok_or_else(|| format!("RE2 has no class `[:{name:.24}:]`"))?;
    *rest = after;
    Ok(Some(negated_if(plain != name, ascii(pairs, any_case, meter)?)))
}

/// Takes a class such as `\d`, `\W`, `\pL` or `\p{^Greek}`, if `rest` starts with one.
pub fn escaped(rest: &mut &str, any_case: bool, meter: &Meter) -> Parsed<Option<ClassUnicode>> {
    let Some(letter) = rest.strip_prefix('\\').and_then(|it| it.chars().next()) else {
        return Ok(None);
    };
    let (lower, is_negated) = (letter.to_ascii_lowercase(), letter.is_ascii_uppercase());
    if let Some((_, pairs)) = PERL.iter().find(|(known, _)| *known == lower) {
        *rest = &rest[2..];
        return Ok(Some(negated_if(is_negated, ascii(pairs, any_case, meter)?)));
    } else if lower != 'p' {
        return Ok(None);
    }
    let named = match rest[2..].strip_prefix('{') {
        Some(braced) => braced.split_once('}'),
        None => rest[2..].split_at_checked(1),
    };
    let name;
    (name, *rest) = named.ok_or(r"`\p` takes one letter, or a name in braces")?;
    let plain = name.strip_prefix('^').unwrap_or(name);
    pay(meter, FUEL_PER_NAMED_CLASS)?;
    let class = unicode(plain).ok_or_else(|| {
        format!(
            "RE2 has no class `{plain:.24}`; name a category such as Lu, or a script such as Greek"
        )
    })?;
    pay(meter, FUEL_PER_NAMED_RANGE * class.ranges().len())?;
    Ok(Some(negated_if(is_negated != (plain != name), folded_if(any_case, class, meter)?)))
}

fn unicode(name: &str) -> Option<ClassUnicode> {
    let is_in = |names: &str| names.split(' ').any(|known| known == name);
    let query = match name {
        "Any" => return Some(of_ranges(&[(0, char::MAX.into())])),
        "Cs" => return Some(ClassUnicode::empty()),
        // Unicode also counts what is unassigned. RE2 does not.
        "C" => r"[\p{Cc}\p{Cf}\p{Co}]".to_owned(),
        _ if is_in(CATEGORIES) => format!(r"\p{{gc={name}}}"),
        _ if is_in(SCRIPTS) => format!(r"\p{{sc={name}}}"),
        _ => return None,
    };
    look_up(&query)
}

fn look_up(query: &str) -> Option<ClassUnicode> {
    match regex_syntax::parse(query).ok()?.into_kind() {
        HirKind::Class(Class::Unicode(class)) => Some(class),
        HirKind::Literal(only) => {
            let code = str::from_utf8(&only.0).ok()?.chars().next()?.into();
            Some(of_ranges(&[(code, code)]))
        }
        _ => None,
    }
}
