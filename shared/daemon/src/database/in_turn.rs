//! One connection for work that needs several roles in turn.

use std::sync::Arc;

use parking_lot::Mutex;
use sqlx::PgPool;

use super::{Database, DatabaseError, Role};

/// A login, and a backend's first statements, cost more than all the rest of a short command.
pub struct InTurn {
    database: Database,
    pool: PgPool,
    /// What a connection takes that replaces a lost one.
    role: Arc<Mutex<Role>>,
}

impl InTurn {
    /// Connects as `role`, and checks what [`Database::check`] does.
    pub async fn open(database: Database, role: Role) -> Result<Self, DatabaseError> {
        let current = Arc::new(Mutex::new(role));
        let of_new_connections = current.clone();
        let pool = database.pool_under(move || *of_new_connections.lock(), 1);
        database.check_pool(&pool, role).await?;
        Ok(Self { database, pool, role: current })
    }

    /// A pool of the one connection, which is under `role` from now on for every holder.
    pub async fn under(&self, role: Role) -> Result<PgPool, DatabaseError> {
        if std::mem::replace(&mut *self.role.lock(), role) != role {
            let taken = async {
                let mut connection = super::Borrowed::from(&self.pool).await?;
                role.take(&mut connection).await?;
                connection.give_back();
                Ok(())
            };
            // A connection that failed is closed, and the next one takes the role or says why not.
            if self.database.explaining(role, taken).await.is_err() {
                self.database.check_pool(&self.pool, role).await?;
            }
        }
        Ok(self.pool.clone())
    }
}
