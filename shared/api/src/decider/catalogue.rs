//! What a world offers, and how it has been doing: its actions and its card.

use serde::Serialize;
use writ_daemon::STATEMENT_DEADLINE;
use writ_platform::cards::{self, SystemCard};

use super::resolve::no_active_version;
use super::{Caller, Decider};
use crate::clock::Moment;
use crate::loader::Summary;
use crate::refusal::Refusal;

#[derive(Serialize)]
pub struct Actions {
    pub world_model_version: u64,
    pub actions: Vec<Summary>,
}

impl Decider {
    pub async fn list_actions(
        &self,
        caller: &mut Caller,
        org: &str,
        domain: &str,
        version: u64,
    ) -> Result<Actions, Refusal> {
        let held = self.views.hold();
        let admitted = self.admit(&held, caller, Moment::now())?;
        let (release, _) = admitted.enter(org, domain)?.resolve(version, 0)?;
        let seat = &mut caller.seat;
        seat.join(&release.org)?;
        let summaries = self.loader.summaries(release, |bytes| seat.hold(bytes));
        let actions = summaries.await.inspect_err(|refusal| {
            if refusal.reason.is_integrity() {
                self.loader.raise_alarm(release, refusal);
            }
        })?;
        seat.before_reading(Moment::now()).await?;
        let actions = actions.iter().map(|summary| Summary::clone(summary)).collect();
        Ok(Actions { world_model_version: release.version.0, actions })
    }

    /// The one call that always queries. It has a pool of its own, so it holds up no load.
    pub async fn card(
        &self,
        caller: &mut Caller,
        org: &str,
        domain: &str,
    ) -> Result<SystemCard, Refusal> {
        let held = self.views.hold();
        let admitted = self.admit(&held, caller, Moment::now())?;
        let unknown = || no_active_version(org, domain);
        let world = admitted.enter(org, domain)?.world.ok_or_else(unknown)?;
        caller.seat.join(&world.org)?;
        let _waiting = world.org.wait()?;
        let read = tokio::time::timeout(STATEMENT_DEADLINE, async {
            let _turn = world.org.query_turn.lock().await;
            cards::system_card(&self.card_pool, &world.id).await
        });
        read.await.map_err(Refusal::database)?.map_err(Refusal::database)?.ok_or_else(unknown)
    }
}
