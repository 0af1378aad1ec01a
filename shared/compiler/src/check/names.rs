//! How a path starts: with a macro's variable, one of the four roots, a type, or a namespace.

use writ_bundle::Value;
use writ_bundle::abi::Tag;

use super::checker::{Checker, Goal};
use super::suggest::{closest, did_you_mean};
use super::{Attributes, Expr, NamePart, Op, Type};
use crate::parse::{Problem, Span, Step, StepKind, Syntax};

const ROOTS: [&str; 4] = ["context", "config", "computed", "request"];
const REQUEST_FIELDS: [&str; 4] = ["org", "domain", "action", "time"];
const UNSUPPORTED_NAMESPACES: [&str; 8] =
    ["base64", "cel", "google", "lists", "optional", "proto", "regex", "sets"];

/// The name in `.name` or `["name"]`.
pub fn field_name(step: &Step) -> Option<&str> {
    match &step.kind {
        StepKind::Field(name) => Some(name),
        StepKind::Index(index) => match &index.syntax {
            Syntax::Literal(Value::String(name)) => Some(name),
            _ => None,
        },
        StepKind::Method(..) => None,
    }
}

fn is_identifier(name: &str) -> bool {
    name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn type_named(name: &str) -> Option<Value> {
    let is_type = |tag: &Tag| *tag != Tag::Absent && tag.type_name() == name;
    Tag::ALL.into_iter().find(is_type).map(Value::Type)
}

impl Checker<'_> {
    /// What `name` and as many `steps` as belong to it stand for, and the steps that are left.
    pub fn root<'s>(&mut self, name: &str, span: Span, steps: &'s [Step]) -> (Expr, &'s [Step]) {
        if let Some(variable) = self.variables.iter().rfind(|variable| variable.name == name) {
            let expr = Expr::new(Op::Variable(variable.id), variable.ty.clone(), span);
            return (expr.with_origin(variable.origin), steps);
        }
        let through = |step: &Step| span.start..step.end;
        let field = steps.first().and_then(field_name);
        match (name, field, steps) {
            ("context", ..) => {
                (Expr::new(Op::Context, Type::Object(Attributes::ROOT), span), steps)
            }
            ("config", ..) => (self.config(field, span), steps),
            ("computed", Some(field), [step, rest @ ..]) => {
                (self.computed(field, step, through(step)), rest)
            }
            ("request", Some(field), [step, rest @ ..]) => {
                (self.request(field, step, through(step)), rest)
            }
            (
                "math" | "strings",
                _,
                [step @ Step { kind: StepKind::Method(f, args), .. }, rest @ ..],
            ) => (self.global_call(&format!("{name}.{f}"), args, through(step)), rest),
            ("google", Some("protobuf"), [_, step, rest @ ..])
                if let Some(ty) = field_name(step)
                    .and_then(|name| type_named(&format!("google.protobuf.{name}"))) =>
            {
                (Expr::constant(ty, through(step)), rest)
            }
            (_, _, [step, ..]) if UNSUPPORTED_NAMESPACES.contains(&name) => {
                let what = format!("the `{name}` namespace");
                (self.report(Problem::unsupported(span.start..step.span.end, &what)), &[])
            }
            _ => match type_named(name) {
                Some(ty) => (Expr::constant(ty, span), steps),
                None => (self.unknown_name(name, span), steps),
            },
        }
    }

    /// `field` is the one entry that is about to be picked, if only one is.
    fn config(&mut self, field: Option<&str>, span: Span) -> Expr {
        let scope = self.scope;
        match field {
            Some(field) => self.uses.config.extend([field.into()]),
            None => {
                let names =
                    scope.config.keys().take_while(|it| scope.steps.spend(4 + it.len() / 4));
                self.uses.config.extend(names.map(|name| name.as_str().into()));
            }
        }
        Expr::new(Op::Constant(scope.config_value.clone()), scope.config_type.clone(), span)
    }

    fn computed(&mut self, name: &str, step: &Step, span: Span) -> Expr {
        let all = &self.scope.computed;
        let Ok(index) = all.binary_search_by(|computed| computed.name.as_str().cmp(name)) else {
            let known = all.iter().map(|computed| computed.name.as_str());
            return self.unknown_field("computed", name, step, known);
        };
        self.uses.computed.entry(index).or_insert(span.clone());
        let Some(checked) = all[index].checked.as_ref().filter(|checked| checked.is_sound) else {
            self.uses_unsound = true;
            return Expr::error(span);
        };
        self.uses.sensitive |= checked.uses.sensitive;
        for (text, misread) in &checked.escapes {
            if !self.scope.advice.spend(64 + text.len()) {
                break;
            }
            let mut misread = misread.clone();
            misread.iter_mut().for_each(|misread| misread.span = span.clone());
            self.escapes.entry(text.clone()).or_insert(misread);
        }
        let Expr { ty, origin, can_fail, .. } = &checked.expr;
        let op = checked.expr.as_constant().cloned().map_or(Op::Computed(index), Op::Constant);
        Expr { can_fail: *can_fail, ..Expr::new(op, ty.clone(), span).with_origin(*origin) }
    }

    fn request(&mut self, name: &str, step: &Step, span: Span) -> Expr {
        let part = match name {
            "time" => {
                self.uses.time = true;
                return Expr::new(Op::Time, Type::Timestamp, span);
            }
            "org" => NamePart::Org,
            "domain" => NamePart::Domain,
            "action" => NamePart::Action,
            _ => return self.unknown_field("request", name, step, REQUEST_FIELDS),
        };
        Expr::new(Op::Name(part), Type::String, span)
    }

    pub fn unknown_field<'k>(
        &mut self,
        owner: &str,
        name: &str,
        step: &Step,
        known: impl IntoIterator<Item = &'k str>,
    ) -> Expr {
        let known = self.scope.guesses.among(name, known);
        // The parser has cut `context.http.method` at its dot, and `context.x-id` at its dash.
        let written = &self.text[step.span.start..];
        let whole = known.iter().filter(|it| it.len() > name.len() && written.starts_with(**it));
        let help = match (whole.max_by_key(|it| it.len()), self.other_root(name)) {
            (Some(whole), _) => Some(format!("write `{owner}[{whole:?}]`")),
            (_, Some(root)) if ROOTS.contains(&owner) => Some(match is_identifier(name) {
                true => format!("did you mean `{root}.{name}`?"),
                false => format!("did you mean `{root}[{name:?}]`?"),
            }),
            _ => did_you_mean(name, &known),
        };
        let message = format!("`{owner:.1000}` has no field {name:?}").replace('"', "`");
        self.report(Problem::new(step.span.clone(), message).maybe_help(help))
    }

    /// The root that has a field of this name.
    fn other_root(&self, name: &str) -> Option<&'static str> {
        let scope = self.scope;
        let has = [
            scope.attributes.get(Attributes::ROOT).fields.contains_key(name),
            scope.config.contains_key(name),
            scope.computed.binary_search_by(|computed| computed.name.as_str().cmp(name)).is_ok(),
            REQUEST_FIELDS.contains(&name),
        ];
        ROOTS.into_iter().zip(has).find_map(|(root, has)| has.then_some(root))
    }

    fn unknown_name(&mut self, name: &str, span: Span) -> Expr {
        if ROOTS.contains(&name) {
            let problem = Problem::new(span, format!("`{name}` is not a value by itself"));
            return self.report(problem.help(format!("name one of its fields: `{name}.NAME`")));
        }
        let variables = self.variables.iter().map(|variable| variable.name.as_str());
        let similar = closest(name, variables.chain(ROOTS).chain(["true", "false", "null"]));
        let help = match (self.other_root(name), name, similar) {
            (Some(root), ..) => format!("did you mean `{root}.{name}`?"),
            (_, "ctx" | "input", _) => "did you mean `context`?".to_owned(),
            (_, "now", _) => "did you mean `request.time`?".to_owned(),
            (.., Some(similar)) => format!("did you mean `{similar}`?"),
            _ if self.goal == Goal::Output && self.text.trim() == name => {
                format!("an output is an expression, so text needs quotes of its own: '\"{name}\"'")
            }
            _ => format!(
                "a name starts with context, config, computed or request; for text write \"{name}\""
            ),
        };
        self.report(Problem::new(span, format!("unknown name `{name}`")).help(help))
    }
}
