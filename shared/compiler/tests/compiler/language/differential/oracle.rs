//! The `cel` crate, with its values turned into ours.

use std::collections::HashMap;
use std::sync::Arc;

use cel::objects::Key;
use cel::{Context, Env, Program, extensions};
use writ_bundle::Value;

pub struct Oracle {
    env: Arc<Env>,
    programs: Vec<Program>,
}

impl Oracle {
    pub fn new(texts: &[String]) -> Self {
        let mut env = Env::stdlib();
        env.add_extension(extensions::strings).unwrap();
        env.add_extension(extensions::math).unwrap();
        let programs = texts.iter().map(|text| env.compile(text).expect(text)).collect();
        Self { env: env.into(), programs }
    }

    pub fn evaluate(&self, context: &Value) -> Vec<Result<Value, String>> {
        let mut variables = Context::with_env(Arc::clone(&self.env));
        variables.add_variable_from_value("context", theirs(context));
        let run =
            |program: &Program| program.execute(&variables).map_err(|error| error.to_string());
        self.programs.iter().map(|program| run(program).map(|value| ours(&value))).collect()
    }
}

fn theirs(value: &Value) -> cel::Value {
    match value {
        Value::Bool(value) => cel::Value::Bool(*value),
        Value::Int(int) => cel::Value::Int(*int),
        Value::Double(double) => cel::Value::Float(*double),
        Value::String(text) => (**text).into(),
        Value::Timestamp(at) => cel::Value::Timestamp(at.fixed_offset()),
        Value::Duration(nanos) => cel::Value::Duration(chrono::TimeDelta::nanoseconds(*nanos)),
        Value::List(items) => items.iter().map(theirs).collect::<Vec<_>>().into(),
        Value::Map(entries) => {
            let entry = |(key, value): &(Value, Value)| {
                (Key::from(key.to_json().as_str().unwrap()), theirs(value))
            };
            entries.iter().map(entry).collect::<HashMap<_, _>>().into()
        }
        other => panic!("no attribute is {other}"),
    }
}

fn ours(value: &cel::Value) -> Value {
    match value {
        cel::Value::Bool(value) => Value::Bool(*value),
        cel::Value::Int(int) => Value::Int(*int),
        cel::Value::UInt(uint) => Value::Uint(*uint),
        cel::Value::Float(double) => Value::Double(*double),
        cel::Value::String(text) => text.as_str().into(),
        cel::Value::Bytes(bytes) => Value::Bytes(bytes[..].into()),
        cel::Value::Timestamp(at) => Value::Timestamp(at.to_utc()),
        cel::Value::Duration(length) => Value::Duration(length.num_nanoseconds().unwrap()),
        cel::Value::List(items) => Value::List(items.iter().map(ours).collect()),
        cel::Value::Map(map) => {
            Value::map(map.map.iter().map(|(k, v)| (ours(&k.into()), ours(v))).collect()).unwrap()
        }
        other => panic!("no generated expression is {other:?}"),
    }
}
