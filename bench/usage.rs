//! What processes have used, by the kernel's account.

use std::fs;
use std::time::Duration;

use anyhow::Context;
use nix::unistd::{SysconfVar, sysconf};

/// The CPU time of a process and all its descendants, those that have ended among them.
pub fn cpu(root: u32) -> anyhow::Result<Duration> {
    let ticks_a_second = sysconf(SysconfVar::CLK_TCK)?.context("the clock's tick is unknown")?;
    let all: Vec<Stat> = fs::read_dir("/proc")?
        .filter_map(|entry| Stat::of(entry.ok()?.file_name().to_str()?.parse().ok()?))
        .collect();
    let mut family: Vec<&Stat> = all.iter().filter(|stat| stat.pid == root).collect();
    anyhow::ensure!(!family.is_empty(), "process {root} has ended");
    let mut ticks = 0;
    while let Some(member) = family.pop() {
        ticks += member.ticks;
        family.extend(all.iter().filter(|stat| stat.parent == member.pid));
    }
    Ok(Duration::from_secs_f64(ticks as f64 / ticks_a_second as f64))
}

struct Stat {
    pid: u32,
    parent: u32,
    /// User and system time, of the process and of the children that it has waited for.
    ticks: u64,
}

impl Stat {
    fn of(pid: u32) -> Option<Self> {
        let line = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
        let fields: Vec<&str> = line.rsplit_once(") ")?.1.split(' ').collect();
        let ticks = fields.get(11..15)?.iter().filter_map(|time| time.parse::<u64>().ok()).sum();
        Some(Self { pid, parent: fields.get(1)?.parse().ok()?, ticks })
    }
}

/// The most resident memory that a process has had, in MiB.
pub fn peak_memory(pid: u32) -> anyhow::Result<f64> {
    Ok(kibibytes(&format!("/proc/{pid}/status"), "VmHWM")? / 1024.0)
}

pub fn descriptors(pid: u32) -> anyhow::Result<f64> {
    Ok(fs::read_dir(format!("/proc/{pid}/fd"))?.count() as f64)
}

pub fn hardware() -> anyhow::Result<String> {
    let model = field("/proc/cpuinfo", "model name").unwrap_or_else(|_| "unnamed".to_owned());
    let cores = std::thread::available_parallelism()?;
    let memory = kibibytes("/proc/meminfo", "MemTotal")? / 1024.0 / 1024.0;
    Ok(format!("{cores} cores ({model}) and {memory:.0} GiB, shared with the load generator."))
}

fn kibibytes(file: &str, name: &str) -> anyhow::Result<f64> {
    Ok(field(file, name)?.trim_end_matches(" kB").parse()?)
}

fn field(file: &str, name: &str) -> anyhow::Result<String> {
    let text = fs::read_to_string(file)?;
    let mut fields = text.lines().filter_map(|line| line.split_once(':'));
    let (_, value) = fields.find(|(key, _)| key.trim() == name).context(format!("no {name}"))?;
    Ok(value.trim().to_owned())
}
