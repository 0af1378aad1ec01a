//! Samples what the first replica of each daemon uses, for a soak.

use std::fs;
use std::time::Duration;

use tokio::time::sleep;

use crate::history::{Event, Usage};
use crate::rig::{Node, PODS, PROJECTORS, RELAYS, Rig, UPLOADERS};

const PERIOD: Duration = Duration::from_secs(2);

pub async fn sample(rig: &Rig) {
    if !rig.setup.soak {
        return;
    }
    loop {
        for replicas in [PODS, RELAYS, PROJECTORS, UPLOADERS] {
            if let Some(usage) = usage_of(&rig.nodes[replicas.start]) {
                rig.recorder.note(Event::Usage(usage));
            }
        }
        sleep(PERIOD).await;
    }
}

fn usage_of(node: &Node) -> Option<Usage> {
    let process = format!("/proc/{}", node.daemon.borrow().pid());
    let status = fs::read_to_string(format!("{process}/status")).ok()?;
    let resident = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    let descriptors = fs::read_dir(format!("{process}/fd")).ok()?.flatten();
    let files: Vec<_> = descriptors.filter_map(|it| fs::read_link(it.path()).ok()).collect();
    let sockets = files.iter().filter(|file| file.to_string_lossy().starts_with("socket:"));
    Some(Usage {
        daemon: node.name.clone(),
        resident_kib: resident.split_whitespace().next()?.parse().ok()?,
        descriptors: files.len() as u64,
        connections: sockets.count() as u64,
    })
}
