//! Random well-typed expressions.

use rand::prelude::*;

use super::schema::{KEYS, SCALARS, Schema, Type};

const DEPTH: usize = 4;

/// In a form, `$` and a letter stand for a part. `B I U D S Y T P` are bool, int, uint, double,
/// string, bytes, timestamp and duration. `R` is of the form's own type, `X` of a random one, and
/// `L` and `M` are a list and a map of `X`. `K` is a key, and `V` names a new variable of type `X`.
/// `N` is a double that is not NaN: the interpreter fails to order NaN, where CEL gives false.
fn forms(ty: &Type) -> &'static str {
    match ty {
        Type::Bool => {
            "($B && $B); ($B || $B); ($B && $B && $B); ($B || $B || $B); !($B); ($X == $X); \
             ($X != $X); ($I < $I); ($I >= $I); ($U <= $U); ($N > $N); ($N <= $N); ($S < $S); \
             ($Y >= $Y); ($T < $T); ($T >= $T); ($P <= $P); ($B < $B); ($I < $N); ($N <= $I); \
             ($U > $I); ($I == $D); ($S == $S); ($X in $L); ($S in $M); has($M.$K); \
             $L.exists($V, $B); $L.all($V, $B); $L.exists_one($V, $B); $S.startsWith($S); \
             $S.endsWith($S); $S.contains($S); $S.matches('^a.*[12b]$'); math.isInf($D); \
             ($S in ['', 'a', 'c', 'd', 'e', 'f', 'g', '12', 'a_long_key_1']); (dyn($X) == $X)"
        }
        Type::Int => {
            "($I + $I); ($I - $I); ($I * $I); ($I / $I); ($I % $I); -($I); size($L); size($M); \
             size($S); size($Y); int($U); int($T); $T.getHours(); $T.getDayOfWeek(); \
             $T.getDayOfYear('America/New_York'); $T.getMonth('+01:00'); $T.getFullYear(); \
             $P.getMinutes(); $S.indexOf($S); math.greatest($I, $I); math.abs($I); \
             math.bitXor($I, $I); (dyn($I) * $I)"
        }
        Type::Uint => "($U + $U); ($U - $U); ($U * $U); ($U / $U); ($U % $U); uint($I)",
        Type::Double => {
            "($D + $D); ($D - $D); ($D * $D); ($D / $D); -($D); double($I); double($U); \
             math.floor($D); math.round($D); math.abs($D)"
        }
        Type::String => {
            "($S + $S); string($I); string($U); $S.lowerAscii(); $S.upperAscii(); $S.trim(); \
             $S.replace($S, $S); $S.substring(1); $S.charAt($I); $S.split(',').join($S)"
        }
        Type::Bytes => "($Y + $Y); bytes($S)",
        Type::Timestamp => "($T + $P); ($T - $P); ($P + $T)",
        Type::Duration => "($P + $P); ($P - $P); ($T - $T)",
        Type::List(_) => "($R + $R); [$E, $E]; [$E]; $L.map($V, $E); $L.map($V, $B, $E)",
        Type::Map(_) => "{'a': $E, 'a_long_key_2': $E}; {$S: $E}",
        Type::Object(_) => "($B ? $R : $R)",
    }
}

const FORMS_OF_ANY_TYPE: [&str; 4] =
    ["($B ? $R : $R)", "[$R, $R][$I]", "{'a': $R, 'b': $R}[$S]", "{'a': $R}.a"];

pub fn random(schema: &Schema, random: &mut StdRng) -> String {
    let mut generator = Generator { random, names: Vec::new(), optional: Vec::new(), variables: 0 };
    generator.learn("context".to_owned(), &Type::Object(schema.clone()));
    let ty = if generator.random.random() { Type::Bool } else { generator.any_type() };
    generator.expression(&ty, DEPTH)
}

struct Generator<'r> {
    random: &'r mut StdRng,
    /// The paths that can be named here, with their types.
    names: Vec<(String, Type)>,
    optional: Vec<String>,
    variables: usize,
}

impl Generator<'_> {
    fn learn(&mut self, path: String, ty: &Type) {
        match ty {
            Type::List(item) => self.learn(format!("{path}[0]"), item),
            Type::Map(item) => self.learn(format!("{path}.a"), item),
            Type::Object(schema) => {
                for field in &schema.0 {
                    let path = format!("{path}.{}", field.name);
                    self.optional.extend(field.optional.then(|| path.clone()));
                    self.learn(path, &field.ty);
                }
            }
            _ => {}
        }
        if path != "context" {
            self.names.push((path, ty.clone()));
        }
    }

    fn any_type(&mut self) -> Type {
        match self.random.random_range(0..5) {
            0 | 1 => self.names.choose(self.random).unwrap().1.clone(),
            _ => SCALARS.choose(self.random).unwrap().clone(),
        }
    }

    fn expression(&mut self, ty: &Type, depth: usize) -> String {
        if depth == 0 || self.random.random_ratio(1, 5) {
            return self.leaf(ty);
        }
        let form = match ty {
            Type::List(item) if self.random.random_ratio(1, 4) => {
                return self.fill("$R.filter($V, $B)", ty, item, depth);
            }
            _ if self.random.random_ratio(1, 8) => FORMS_OF_ANY_TYPE.choose(self.random).copied(),
            _ => forms(ty).split("; ").choose(self.random),
        };
        let other = self.any_type();
        self.fill(form.unwrap(), ty, &other, depth)
    }

    fn fill(&mut self, form: &str, ty: &Type, other: &Type, depth: usize) -> String {
        let known = (self.names.len(), self.optional.len());
        let mut pieces = form.split('$');
        let mut text = pieces.next().unwrap().to_owned();
        for piece in pieces {
            let Some(letter) = piece.chars().next().filter(char::is_ascii_uppercase) else {
                text += &format!("${piece}");
                continue;
            };
            text += &match (letter, ty) {
                ('K', _) => (*KEYS.choose(self.random).unwrap()).to_owned(),
                ('N', _) if depth < 3 => self.leaf(&Type::Double),
                ('N', _) => self.fill("[$D].map(n, math.isNaN(n) ? 0.0 : n)[0]", ty, other, depth),
                ('V', _) => self.variable(other),
                ('R', _) => self.expression(ty, depth - 1),
                ('X', _) => self.expression(other, depth - 1),
                ('E', Type::List(item) | Type::Map(item)) => self.expression(item, depth - 1),
                ('L', _) => self.expression(&Type::List(other.clone().into()), depth - 1),
                ('M', _) => self.expression(&Type::Map(other.clone().into()), depth - 1),
                _ => self.expression(&SCALARS["BIDSTPUY".find(letter).unwrap()], depth - 1),
            };
            text += &piece[1..];
        }
        self.names.truncate(known.0);
        self.optional.truncate(known.1);
        text
    }

    fn variable(&mut self, ty: &Type) -> String {
        self.variables += 1;
        let name = format!("v{}", self.variables);
        self.learn(name.clone(), ty);
        name
    }

    fn leaf(&mut self, ty: &Type) -> String {
        if *ty == Type::Bool
            && self.random.random_ratio(1, 4)
            && let Some(path) = self.optional.choose(self.random)
        {
            return format!("has({path})");
        }
        let named: Vec<_> = self.names.iter().filter(|(_, other)| other == ty).collect();
        // The last name is the innermost variable, where there is one.
        let pick = if self.random.random() { named.last() } else { named.choose(self.random) };
        match (pick, ty) {
            (Some((path, _)), Type::Object(_)) => path.clone(),
            (Some((path, _)), _) if self.random.random_ratio(2, 3) => path.clone(),
            (_, Type::List(item)) => format!("[{}, {}]", self.leaf(item), self.leaf(item)),
            (_, Type::Map(item)) => {
                format!("{{'a': {}, 'b': {}}}", self.leaf(item), self.leaf(item))
            }
            _ => format!("({})", ty.random_value(self.random)),
        }
    }
}
