//! Whether each role may do what it needs to, and no more.

use std::collections::BTreeSet;

use sqlx::PgPool;
use writ_migrations::SCHEMA_VERSION;

use super::catalog;
use super::finding::Finding;
use crate::text::count;

const EXPECTED: &str = include_str!("grants.sql");

pub async fn check(pool: &PgPool, schema: i64) -> sqlx::Result<Vec<Finding>> {
    let overmighty = catalog::overmighty_roles(pool).await?.into_iter().map(|role| {
        Finding::failed(
            format!("{role} can get past its grants"),
            format!(
                "as a superuser, run:\nALTER ROLE {role} NOSUPERUSER NOCREATEROLE NOBYPASSRLS;"
            ),
        )
    });
    let comparison = if schema == SCHEMA_VERSION {
        compare(&catalog::grants(pool).await?)
    } else {
        Finding::warning("those of a newer schema are not known", "use a newer writ")
    };
    Ok(overmighty.chain([comparison]).collect())
}

fn compare(found: &[String]) -> Finding {
    let expected: BTreeSet<&str> =
        EXPECTED.lines().filter(|line| line.starts_with("GRANT")).collect();
    let found: BTreeSet<&str> = found.iter().map(String::as_str).collect();
    let revocation = |grant: &&str| grant.replacen("GRANT", "REVOKE", 1).replace(" TO ", " FROM ");
    let mends: Vec<String> = (found.difference(&expected).map(revocation))
        .chain(expected.difference(&found).map(|grant| (*grant).to_owned()))
        .collect();
    if mends.is_empty() {
        return Finding::ok(format!(
            "{}, as the migrations made them",
            count(found.len(), "grant")
        ));
    }
    Finding::failed(
        "they are not as the migrations made them",
        format!("as the owner, run:\nBEGIN;\n{}\nCOMMIT;", mends.join("\n")),
    )
}
