//! Calls of functions and operators: picks the overload that fits the arguments.

use writ_bundle::abi::Function;

use super::builtins::{Builtin, FUNCTIONS, Fails, OPERATORS, Overload, Style};
use super::checker::Checker;
use super::macros::MACROS;
use super::suggest::function_help;
use super::{Expr, Op, Type};
use crate::parse::{Node, Problem, Span, Step};

/// From extensions of CEL that Writ does not have.
const UNSUPPORTED_METHODS: [&str; 17] = [
    "distinct",
    "existsOne",
    "first",
    "flatten",
    "hasValue",
    "last",
    "optFlatMap",
    "optMap",
    "or",
    "orValue",
    "slice",
    "sort",
    "sortBy",
    "transformList",
    "transformMap",
    "transformMapEntry",
    "value",
];
const SPECIAL_FORMS: [&str; 4] = ["has", "dyn", "math.greatest", "math.least"];

impl Checker<'_> {
    pub fn fallible_call(
        &self,
        function: Function,
        arguments: Vec<Expr>,
        ty: Type,
        span: Span,
    ) -> Expr {
        Expr::new(Op::Call(function, arguments, Some(self.source(&span))), ty, span)
    }

    pub fn global_call(&mut self, name: &str, arguments: &[Node], span: Span) -> Expr {
        if name == "has" {
            return self.has(arguments, span);
        }
        let mut arguments = self.check_all(arguments);
        match name {
            "math.greatest" => self.extreme(Function::Greatest, name, arguments, span),
            "math.least" => self.extreme(Function::Least, name, arguments, span),
            "dyn" => match (arguments.pop(), arguments.is_empty()) {
                (Some(value), true) => {
                    self.read_whole(&value.ty);
                    Expr::new(Op::Widen(value.into()), Type::Dyn, span)
                }
                _ => self.report(Problem::new(span, "dyn() takes one argument")),
            },
            _ => self.function_call(name, Style::Global, arguments, span.clone(), span),
        }
    }

    pub fn method(
        &mut self,
        owner: Expr,
        name: &str,
        arguments: &[Node],
        step: &Step,
        span: Span,
    ) -> Expr {
        if MACROS.contains(&name) {
            return self.comprehension(owner, name, arguments, span);
        } else if UNSUPPORTED_METHODS.contains(&name) {
            return self.report(Problem::unsupported(step.span.clone(), &format!("{name}()")));
        }
        // An unknown method may be a misspelt macro, whose variable would be an unknown name.
        let is_known = FUNCTIONS.iter().any(|builtin| builtin.name == name);
        let mut all = vec![owner];
        all.extend(self.check_all(if is_known { arguments } else { &[] }));
        self.function_call(name, Style::Method, all, step.span.clone(), span)
    }

    fn function_call(
        &mut self,
        name: &str,
        style: Style,
        arguments: Vec<Expr>,
        name_span: Span,
        span: Span,
    ) -> Expr {
        let Some(builtin) = FUNCTIONS.iter().find(|builtin| builtin.name == name) else {
            let known = FUNCTIONS.iter().map(|builtin| builtin.name);
            let help = function_help(name, known.chain(MACROS).chain(SPECIAL_FORMS));
            let message = format!("unknown function `{}`", name.escape_debug());
            return self.report(Problem::new(name_span, message).maybe_help(help));
        };
        let problem = if builtin.style != style && builtin.style != Style::Either {
            let shape = if style == Style::Global { "x.NAME(…)" } else { "NAME(x)" };
            Problem::new(name_span, format!("{name}() is not called this way"))
                .help(format!("write it as `{}`", shape.replace("NAME", name)))
        } else if fitting(builtin, &arguments).next().is_some() {
            return self.resolve(builtin, arguments, span);
        } else {
            let given = signature(name, style, arguments.iter().map(|argument| &argument.ty));
            let help = self.overload_help(builtin, &arguments).unwrap_or_else(|| {
                let known = builtin.overloads.iter().map(|(all, ..)| signature(name, style, *all));
                format!("there is {}", known.collect::<Vec<_>>().join(", "))
            });
            Problem::new(span, format!("there is no {given}")).help(help)
        };
        self.report(problem)
    }

    pub fn operator_call(&mut self, symbol: &str, operands: Vec<Expr>, span: Span) -> Expr {
        let mut named = OPERATORS.iter().filter(|builtin| builtin.name == symbol);
        if let Some(builtin) = named.find(|builtin| fitting(builtin, &operands).next().is_some()) {
            return self.resolve(builtin, operands, span);
        }
        let types: Vec<_> = operands.iter().map(|operand| operand.ty.to_string()).collect();
        let message = format!("`{symbol}` does not take {}", types.join(" and "));
        let help = match &operands[..] {
            [left, right] => self.mismatch_help(left, right),
            _ => None,
        };
        self.report(Problem::new(span, message).maybe_help(help))
    }

    /// With `dyn` arguments several overloads may fit, and the host picks one as the rule runs.
    fn resolve(&mut self, builtin: &Builtin, arguments: Vec<Expr>, span: Span) -> Expr {
        if arguments.iter().any(|argument| argument.ty == Type::Error) {
            return Expr::error(span);
        }
        let results: Vec<_> =
            fitting(builtin, &arguments).map(|(_, result, _)| result.ty()).collect();
        let ty = Type::common(&results);
        let can_fail = fitting(builtin, &arguments).any(|(.., fails)| *fails == Fails::May)
            || arguments.iter().any(|argument| argument.ty.is_open());
        for argument in &arguments {
            match builtin.function {
                Function::Size => drop(self.read_keys(&argument.ty)),
                _ => self.read_whole(&argument.ty),
            }
        }
        let overloads: Vec<_> = fitting(builtin, &arguments).collect();
        self.check_passed(builtin.function, &overloads, &arguments, &span);
        let site = can_fail.then(|| self.source(&span));
        self.refine(Expr::new(Op::Call(builtin.function, arguments, site), ty, span))
    }

    /// `math.greatest` and `math.least` take any number of numbers, or one list of them.
    fn extreme(
        &mut self,
        function: Function,
        name: &str,
        mut numbers: Vec<Expr>,
        span: Span,
    ) -> Expr {
        let types = match &numbers[..] {
            [Expr { ty: Type::List(item), .. }] => vec![item.as_element()],
            _ => numbers.iter().map(|number| number.ty.clone()).collect(),
        };
        if types.is_empty() || !types.iter().all(|ty| ty.is_number() || ty.is_open()) {
            return self
                .report(Problem::new(span, format!("{name}() takes numbers, or a list of them")));
        }
        if numbers.len() > Function::ARITY {
            numbers = vec![self.list(numbers, span.clone())];
        }
        self.fallible_call(function, numbers, Type::common(&types), span)
    }
}

fn fitting<'a>(builtin: &Builtin, arguments: &'a [Expr]) -> impl Iterator<Item = &'a Overload> {
    builtin.overloads.iter().filter(move |(parameters, ..)| {
        parameters.len() == arguments.len()
            && parameters.iter().zip(arguments).all(|(wanted, given)| wanted.accepts(&given.ty))
    })
}

fn signature(name: &str, style: Style, types: impl IntoIterator<Item: ToString>) -> String {
    let types: Vec<_> = types.into_iter().map(|ty| ty.to_string()).collect();
    match (style, &types[..]) {
        (Style::Method, [receiver, rest @ ..]) => format!("{receiver}.{name}({})", rest.join(", ")),
        _ => format!("{name}({})", types.join(", ")),
    }
}
