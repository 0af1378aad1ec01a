//! libpq's parameters, gathered as it does: from the URL, then a service file, then the environment.

use std::collections::HashMap;
use std::env;
use std::str::FromStr;

use super::{files, syntax};

/// Each parameter of libpq 18, with its variable if it has one.
const KNOWN: &[(&str, &str)] = &[
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("application_name", "PGAPPNAME"),
    ("fallback_application_name", ""),
    // sqlx adds PGOPTIONS by itself.
    ("options", ""),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("keepalives", ""),
    ("keepalives_idle", ""),
    ("keepalives_interval", ""),
    ("keepalives_count", ""),
    ("tcp_user_timeout", ""),
    ("sslmode", "PGSSLMODE"),
    ("requiressl", "PGREQUIRESSL"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslsni", "PGSSLSNI"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("gssencmode", "PGGSSENCMODE"),
    // These ask for nothing that could make a connection less safe, and have no effect.
    ("client_encoding", ""),
    ("replication", ""),
    ("sslcompression", ""),
    ("sslpassword", ""),
    ("sslkeylogfile", ""),
    ("min_protocol_version", ""),
    ("max_protocol_version", ""),
    ("krbsrvname", ""),
    ("gsslib", ""),
    ("gssdelegation", ""),
    ("scram_client_key", ""),
    ("scram_server_key", ""),
    ("oauth_issuer", ""),
    ("oauth_client_id", ""),
    ("oauth_client_secret", ""),
    ("oauth_scope", ""),
];

pub(super) struct Parameters(HashMap<&'static str, Given>);

struct Given {
    value: String,
    /// The name under which the user wrote it: the parameter's, or its variable's.
    written_as: &'static str,
}

impl Parameters {
    pub fn gather(url: &str) -> Result<Self, String> {
        let mut parameters = Self(HashMap::new());
        // Of two values in a URL, the later one counts.
        for (name, value) in syntax::parse(url, is_known)?.into_iter().rev() {
            match (&*name, &*value) {
                // As JDBC writes it.
                ("ssl", "true") => parameters.offer("sslmode", "require".to_owned())?,
                _ => parameters.offer(&name, value)?,
            }
        }
        let service = parameters.get("service").map(str::to_owned);
        if let Some(service) = service.or_else(|| variable("PGSERVICE")) {
            for (name, value) in files::service(&service)? {
                parameters.offer(&name, value)?;
            }
        }
        for &(name, written_as) in KNOWN.iter().filter(|(_, variable)| !variable.is_empty()) {
            if let Some(value) = variable(written_as) {
                parameters.0.entry(name).or_insert(Given { value, written_as });
            }
        }
        Ok(parameters)
    }

    /// An unknown name is refused, since a misspelt `sslmode` would leave the server unchecked.
    fn offer(&mut self, name: &str, value: String) -> Result<(), String> {
        let Some(&(name, _)) = KNOWN.iter().find(|(known, _)| *known == name) else {
            return Err(format!("the parameter {name:?} is not one of those that psql takes"));
        };
        self.0.entry(name).or_insert(Given { value, written_as: name });
        Ok(())
    }

    /// An empty value counts as none.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(|given| given.value.as_str()).filter(|value| !value.is_empty())
    }

    /// The items of a value with commas. An empty one stands for the default.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).map_or(Vec::new(), |list| list.split(',').map(str::trim).collect())
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>, String> {
        let parsed = self.get(name).map(|value| value.trim().parse());
        parsed.transpose().map_err(|_| self.must_be(name, "a whole number"))
    }

    /// An empty value is refused, as that of a template whose variable was not set.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, String> {
        let Some(Given { value, .. }) = self.0.get(name) else { return Ok(None) };
        match choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(value)) {
            Some((_, choice)) => Ok(Some(*choice)),
            None => {
                let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
                Err(self.must_be(name, &format!("one of {}", words.join(", "))))
            }
        }
    }

    /// It does not repeat the value, which may be part of a password.
    pub fn must_be(&self, name: &str, wanted: &str) -> String {
        format!("{} must be {wanted}", self.0.get(name).map_or(name, |given| given.written_as))
    }
}

fn is_known(name: &str) -> bool {
    name == "ssl" || KNOWN.iter().any(|(known, _)| *known == name)
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}
