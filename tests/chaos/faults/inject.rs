//! Carries out a plan. Faults on one target take turns, and all are lifted by the end.

use std::time::Duration;

use futures::future::join_all;
use nix::sys::signal::Signal;
use tokio::time::sleep;

use super::{Kind, Planned, Target, disk, events};
use crate::history::Event;
use crate::rig::{LEASE, Link, Node, PROJECTORS, RELAYS, Rig};

const DELAY: Duration = Duration::from_millis(150);

pub async fn inject(rig: &Rig, plan: Vec<Planned>) {
    join_all(plan.iter().map(|planned| Injection { rig, planned }.run())).await;
}

struct Injection<'a> {
    rig: &'a Rig,
    planned: &'a Planned,
}

impl Injection<'_> {
    async fn run(self) {
        sleep(self.planned.at).await;
        match self.planned.fault.kind {
            Kind::Kill | Kind::Freeze | Kind::Outage => self.on_processes().await,
            Kind::Reset | Kind::Delay | Kind::Silence | Kind::Cut | Kind::BlackHole => {
                self.on_link().await;
            }
            Kind::Strand => self.strand().await,
            Kind::Crash => self.crash().await,
            Kind::FailOver => self.fail_over().await,
            Kind::Switchover => self.switch_over().await,
            Kind::Wipe | Kind::Corrupt | Kind::Unwritable => self.on_disk().await,
            Kind::Redeliver | Kind::Reorder => {
                let _turn = self.rig.database.turn.lock().await;
                events::disturb(self.rig, self.planned).await;
                self.hold().await;
            }
        }
    }

    /// Leaves the fault in place for its time, and records that.
    async fn hold(&self) {
        let start = self.rig.recorder.now();
        sleep(self.planned.lasts).await;
        self.rig.recorder.record(start, Event::Fault(self.planned.fault));
    }

    fn nodes(&self) -> &[Node] {
        &self.rig.nodes[match self.planned.fault.target {
            Target::Node(place) => place..place + 1,
            Target::Relays => RELAYS,
            Target::Projectors => PROJECTORS,
            Target::Operators | Target::Postgres => 0..0,
        }]
    }

    fn link(&self) -> &Link {
        match self.planned.fault.target {
            Target::Operators => &self.rig.cli_link,
            Target::Postgres => &self.rig.database.link,
            _ => &self.nodes()[0].link,
        }
    }

    async fn on_processes(&self) {
        let kind = self.planned.fault.kind;
        let mut turns = Vec::new();
        for (replica, node) in self.nodes().iter().enumerate() {
            turns.push(node.turn.lock().await);
            node.note_if_ended(&self.rig.recorder);
            let spared = self.rig.setup.soak && kind == Kind::Outage && replica == 0;
            match kind == Kind::Freeze || spared {
                true => node.daemon.borrow().signal(Signal::SIGSTOP),
                false => node.daemon.borrow_mut().kill(),
            }
        }
        self.hold().await;
        for node in self.nodes() {
            let mut daemon = node.daemon.borrow_mut();
            if daemon.was_started() { daemon.signal(Signal::SIGCONT) } else { daemon.spawn() }
        }
    }

    /// Whatever the pod answers in between cannot have reached the log.
    async fn strand(&self) {
        let Link { proxy, turn } = self.link();
        let _turn = turn.lock().await;
        proxy.black_hole();
        sleep(LEASE / 4).await;
        self.on_processes().await;
        proxy.heal();
    }

    async fn on_link(&self) {
        let Link { proxy, turn } = self.link();
        let _turn = turn.lock().await;
        match self.planned.fault.kind {
            Kind::Reset => proxy.reset(),
            Kind::Delay => proxy.delay(DELAY),
            Kind::Silence => proxy.silence(),
            Kind::Cut => proxy.cut(),
            _ => proxy.black_hole(),
        }
        self.hold().await;
        proxy.heal();
    }

    async fn crash(&self) {
        let _turn = self.rig.database.turn.lock().await;
        let primary = self.rig.database.primary();
        primary.crash().await;
        self.hold().await;
        primary.start().await;
    }

    async fn fail_over(&self) {
        let _turn = self.rig.database.turn.lock().await;
        let primary = self.rig.database.primary();
        let standby = primary.synchronous_standby().await;
        // The last commits before the crash are then ones that waited for the standby.
        sleep(Duration::from_secs(1)).await;
        primary.crash().await;
        self.hold().await;
        standby.promote().await;
        self.rig.database.switch_to(standby);
    }

    /// Daemons connect to the old primary meanwhile, and nothing ever ends those connections.
    async fn switch_over(&self) {
        let _turn = self.rig.database.turn.lock().await;
        let primary = self.rig.database.primary();
        let standby = primary.synchronous_standby().await;
        primary.switch_over_to(&standby).await;
        self.hold().await;
        self.rig.database.move_to(standby);
    }

    async fn on_disk(&self) {
        let folder = self.nodes()[0].daemon.borrow().setting("cache-dir").to_owned();
        let _damage = disk::damage(folder.as_ref(), self.planned.fault.kind);
        self.hold().await;
    }
}
