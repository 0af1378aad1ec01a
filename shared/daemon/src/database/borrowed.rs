//! Work on a pooled connection that may be given up halfway.

use std::ops::{Deref, DerefMut};
use std::time::Duration;

use sqlx::{PgConnection, PgPool};
use tokio::time::timeout;

use super::{Lent, lend, silence};

/// A connection that is closed when dropped, unless it is given back. One that was left in the
/// middle of a statement would keep its place in the pool, and its locks, until the statement ended.
pub struct Borrowed(Option<Lent>);

impl Borrowed {
    pub async fn from(pool: &PgPool) -> sqlx::Result<Self> {
        Ok(Self(Some(lend(pool).await?)))
    }

    pub fn give_back(mut self) {
        self.0.take();
    }
}

impl Deref for Borrowed {
    type Target = PgConnection;

    fn deref(&self) -> &PgConnection {
        self.0.as_deref().unwrap_or_else(|| unreachable!("only taken by value"))
    }
}

impl DerefMut for Borrowed {
    fn deref_mut(&mut self) -> &mut PgConnection {
        self.0.as_deref_mut().unwrap_or_else(|| unreachable!("only taken by value"))
    }
}

impl Drop for Borrowed {
    fn drop(&mut self) {
        if let Some(connection) = self.0.take() {
            connection.close();
        }
    }
}

/// Runs `work` on a connection from `pool`. If it is not done by `deadline`, or is cancelled, the
/// connection is closed.
pub async fn within<T>(
    pool: &PgPool,
    deadline: Duration,
    work: impl AsyncFnOnce(&mut PgConnection) -> sqlx::Result<T>,
) -> sqlx::Result<T> {
    let borrow = async {
        let mut connection = Borrowed::from(pool).await?;
        let outcome = work(&mut connection).await;
        connection.give_back();
        outcome
    };
    timeout(deadline, borrow).await.unwrap_or_else(|_| Err(silence()))
}
