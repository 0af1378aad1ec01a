//! Seeded payment rules and requests, with the right answers worked out in plain Rust.
//!
//! Every rule blocks and the default permits, which both engines can express. With 50 rules most
//! requests match none, so neither engine can stop early.

use std::ops::Range;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Map, Value, json};

pub const ACTION: &str = "release";
const METHODS: [&str; 4] = ["wire", "ach", "card", "check"];
const COUNTRIES: [&str; 20] = [
    "AU", "BR", "CA", "CH", "DE", "ES", "FR", "GB", "IN", "IT", "JP", "KR", "MX", "NL", "NO", "PL",
    "SE", "SG", "US", "ZA",
];
const TAGS: usize = 40;
const LARGE_AMOUNTS: Range<u32> = 70_000..100_000;

pub struct Payment {
    amount: f64,
    method: &'static str,
    account: String,
    approvals: u32,
    urgent: bool,
    tags: Vec<String>,
    country: &'static str,
    age_days: u32,
}

impl Payment {
    pub fn context(&self) -> Map<String, Value> {
        let fields = [
            ("amount", json!(self.amount)),
            ("method", json!(self.method)),
            ("account", json!(self.account)),
            ("approvals", json!(self.approvals)),
            ("urgent", json!(self.urgent)),
            ("tags", json!(self.tags)),
            ("vendor", json!({"country": self.country, "age_days": self.age_days})),
        ];
        fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
    }
}

enum Rule {
    Unapproved { method: &'static str, over: f64 },
    NewVendor { countries: Vec<&'static str>, younger: u32 },
    UrgentAccount { prefix: String },
    Tagged { tag: String, over: f64 },
    ManyTags { unless: &'static str, over: f64 },
}

impl Rule {
    /// `at` is the engine's name for the input.
    fn cel(&self, at: &str) -> String {
        match self {
            Self::Unapproved { method, over } => {
                format!("{at}.method == {method:?} && {at}.amount > {over:?} && {at}.approvals < 1")
            }
            Self::NewVendor { countries, younger } => {
                format!("{at}.vendor.country in {countries:?} && {at}.vendor.age_days < {younger}")
            }
            Self::UrgentAccount { prefix } => {
                format!("{at}.account.startsWith({prefix:?}) && {at}.urgent")
            }
            Self::Tagged { tag, over } => {
                format!("{at}.tags.exists(t, t == {tag:?}) && {at}.amount * 1.2 > {over:?}")
            }
            Self::ManyTags { unless, over } => format!(
                "({at}.urgent || {at}.approvals == 0) && size({at}.tags) > 3 \
                 && {at}.method != {unless:?} && {at}.amount > {over:?}"
            ),
        }
    }

    fn blocks(&self, payment: &Payment) -> bool {
        let &Payment { amount, approvals, urgent, ref tags, .. } = payment;
        match self {
            Self::Unapproved { method, over } => {
                payment.method == *method && amount > *over && approvals == 0
            }
            Self::NewVendor { countries, younger } => {
                countries.contains(&payment.country) && payment.age_days < *younger
            }
            Self::UrgentAccount { prefix } => urgent && payment.account.starts_with(prefix),
            Self::Tagged { tag, over } => tags.contains(tag) && amount * 1.2 > *over,
            Self::ManyTags { unless, over } => {
                (urgent || approvals == 0)
                    && tags.len() > 3
                    && payment.method != *unless
                    && amount > *over
            }
        }
    }
}

/// The rules of one action.
pub struct Rules(Vec<Rule>);

impl Rules {
    /// The id of the rule that decides, if one does.
    pub fn blocking(&self, payment: &Payment) -> Option<String> {
        self.0.iter().position(|rule| rule.blocks(payment)).map(rule_id)
    }

    pub fn cerbos_policy(&self) -> Value {
        let rule = |effect| json!({"actions": [ACTION], "roles": ["agent"], "effect": effect});
        let denials = self.0.iter().map(|blocking| {
            let mut denial = rule("EFFECT_DENY");
            denial["condition"] = json!({"match": {"expr": blocking.cel("R.attr")}});
            denial
        });
        let rules: Vec<Value> = denials.chain([rule("EFFECT_ALLOW")]).collect();
        let policy = json!({"version": "default", "resource": "payment", "rules": rules});
        json!({"apiVersion": "api.cerbos.dev/v1", "resourcePolicy": policy})
    }

    fn writ_action(&self) -> Value {
        let listed = self.0.iter().enumerate().map(|(number, rule)| {
            json!({"id": rule_id(number), "when": rule.cel("context"), "outcome": "RED"})
        });
        json!({"default": "GREEN", "rules": listed.collect::<Vec<_>>()})
    }
}

fn rule_id(number: usize) -> String {
    format!("rule-{number}")
}

pub fn writ_world(org: &str, domain: &str, actions: &[(&str, &Rules)]) -> Value {
    let context = json!({
        "amount": {"type": "double", "min": 0},
        "method": {"type": "string", "enum": METHODS},
        "account": "string",
        "approvals": "int",
        "urgent": "bool",
        "tags": "list<string>",
        "vendor": {"type": "object", "fields": {"country": "string", "age_days": "int"}},
    });
    let actions: Map<String, Value> =
        actions.iter().map(|(name, rules)| (name.to_string(), rules.writ_action())).collect();
    json!({"org": org, "domain": domain, "context": context, "actions": actions})
}

pub struct Generator(StdRng);

impl Generator {
    pub fn new() -> Self {
        Self(StdRng::seed_from_u64(1))
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    /// The five kinds of rule take turns.
    pub fn rules(&mut self, count: usize) -> Rules {
        Rules((0..count).map(|number| self.rule(number % 5)).collect())
    }

    pub fn payments(&mut self, count: usize) -> Vec<Payment> {
        (0..count).map(|_| self.payment()).collect()
    }

    fn rule(&mut self, kind: usize) -> Rule {
        let over = f64::from(self.0.random_range(LARGE_AMOUNTS));
        match kind {
            0 => Rule::Unapproved { method: self.one_of(&METHODS), over },
            1 => Rule::NewVendor {
                countries: COUNTRIES.sample(&mut self.0, 3).copied().collect(),
                younger: self.0.random_range(5..60),
            },
            2 => Rule::UrgentAccount { prefix: format!("AC{:02}", self.below(100)) },
            3 => Rule::Tagged { tag: format!("tag{}", self.below(TAGS)), over },
            _ => Rule::ManyTags { unless: self.one_of(&METHODS), over },
        }
    }

    fn payment(&mut self) -> Payment {
        let tag_count = self.below(5);
        let tags = rand::seq::index::sample(&mut self.0, TAGS, tag_count);
        Payment {
            amount: f64::from(self.0.random_range(0..LARGE_AMOUNTS.end * 100)) / 100.0,
            method: self.one_of(&METHODS),
            account: format!("AC{:010}", self.0.random_range(0..10_000_000_000_u64)),
            approvals: self.0.random_range(0..6),
            urgent: self.0.random_bool(0.2),
            tags: tags.iter().map(|number| format!("tag{number}")).collect(),
            country: self.one_of(&COUNTRIES),
            age_days: self.0.random_range(0..3000),
        }
    }

    fn one_of(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.below(choices.len())]
    }
}
