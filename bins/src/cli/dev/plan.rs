//! Which daemons run, on which ports and with which settings.

use std::env;
use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use writ_bundle::PublicKey;
use writ_cluster::{Port, tie_to_parent};
use writ_daemon::{Process, Secret};

use super::folder::Folder;
use super::supervisor::{Addresses, Service};
use crate::Failure;

/// Inherited settings that would point a daemon away from this system.
const NOT_INHERITED: [&str; 5] = [
    "WRIT_DATABASE_URL_FILE",
    "WRIT_LISTEN_URL",
    "WRIT_LISTEN_URL_FILE",
    "WRIT_WORLD",
    "WRIT_ONCE",
];

/// Gives out ports, which stay reserved for as long as this process lives.
pub struct Ports {
    /// `None` asks for the usual ports, and 0 for any.
    next: Option<u32>,
}

impl Ports {
    pub fn new(base: Option<u16>) -> Self {
        Self { next: base.map(u32::from) }
    }

    fn take(&mut self, usual: Option<SocketAddr>) -> Result<SocketAddr, Failure> {
        let refused = |cause| {
            Failure::new("port", format!("{cause}; pass another --port-base, or 0 for free ports"))
        };
        let port = match &mut self.next {
            None => {
                usual.map_or_else(Port::any, |at| Port::exact(at.port()).or_else(|_| Port::any()))
            }
            Some(0) => Port::any(),
            Some(next) => {
                let number =
                    u16::try_from(*next).map_err(|_| refused("ports end at 65535".into()))?;
                *next += 1;
                Port::exact(number)
                    .map_err(|cause| std::io::Error::other(format!("{number}: {cause}")))
            }
        };
        let port = port.map_err(|cause| refused(format!("cannot listen on port {cause}")))?;
        Ok(Box::leak(Box::new(port)).address())
    }
}

/// What all daemons of one run are told.
pub struct Shared<'a> {
    pub database_url: &'a Secret,
    pub approver_file: &'a Path,
    pub approver: PublicKey,
    /// The current one, unless the variable names another.
    pub generation: String,
    pub zoneinfo: Option<PathBuf>,
}

pub struct Plan {
    pub postgres: SocketAddr,
    daemons: Vec<(String, Process, Addresses)>,
}

impl Plan {
    pub fn new(pods: u8, ports: &mut Ports) -> Result<Self, Failure> {
        let pods = (0..pods).map(|number| (format!("api-pod-{number}"), Process::Pod));
        let others = [Process::Uploader, Process::Relay, Process::Projector];
        let mut daemons = Vec::new();
        for (name, process) in pods.chain(others.map(|process| (process.name().into(), process))) {
            let addresses = Addresses {
                grpc: Some(ports.take(Some(process.default_grpc()))?),
                ops: Some(ports.take(Some(process.default_ops()))?),
                http: process.default_http().map(|usual| ports.take(Some(usual))).transpose()?,
            };
            daemons.push((name, process, addresses));
        }
        Ok(Self { postgres: ports.take(None)?, daemons })
    }

    /// The first pod.
    pub fn endpoint(&self) -> String {
        let scheme = if env::var_os("WRIT_TLS_CERT").is_some() { "https://" } else { "" };
        let first = self.daemons.iter().find_map(|(_, _, addresses)| addresses.grpc);
        first.map(|address| format!("{scheme}{address}")).unwrap_or_default()
    }

    pub fn services(
        self,
        folder: &Folder,
        worlds: &[PathBuf],
        shared: &Shared<'_>,
    ) -> Result<Vec<Service>, Failure> {
        let service = |(name, process, addresses): (String, Process, Addresses)| {
            let mut command = Command::new(program(process)?);
            for variable in NOT_INHERITED {
                command.env_remove(variable);
            }
            command.env("WRIT_DATABASE_URL", shared.database_url.expose());
            command.env("WRIT_GENERATION", &shared.generation);
            command.envs(shared.zoneinfo.iter().map(|folder| ("WRIT_ZONEINFO", folder)));
            let Addresses { grpc, ops, http } = addresses;
            for (variable, address) in
                [("WRIT_GRPC_LISTEN", grpc), ("WRIT_OPS_LISTEN", ops), ("WRIT_HTTP_LISTEN", http)]
            {
                command.envs(address.map(|address| (variable, address.to_string())));
            }
            match process {
                Process::Pod => configure_pod(&mut command, &name, folder, shared.approver),
                Process::Uploader => {
                    command.env("WRIT_APPROVER_KEY", shared.approver_file);
                    command.args(worlds.iter().flat_map(|world| [Path::new("--world"), world]));
                }
                Process::Relay | Process::Projector => {}
            }
            command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
            // Postgres goes too when this process is killed, so there is nothing left to drain to.
            tie_to_parent(&mut command, Signal::SIGKILL);
            Ok(Service { name, command, addresses, stop_signal: Signal::SIGTERM })
        };
        self.daemons.into_iter().map(service).collect()
    }
}

fn configure_pod(command: &mut Command, name: &str, folder: &Folder, approver: PublicKey) {
    let also_trusted = env::var("WRIT_TRUSTED_KEYS").unwrap_or_default();
    command.env("WRIT_TRUSTED_KEYS", format!("{approver},{also_trusted}"));
    command.env("WRIT_POD_NAME", name);
    let defaults: [(&str, OsString); 2] = [
        ("WRIT_CACHE_DIR", folder.join("cache").join(name).into()),
        ("WRIT_SHUTDOWN_DELAY", "0s".into()),
    ];
    command.envs(defaults.into_iter().filter(|(variable, _)| env::var_os(variable).is_none()));
}

/// The daemon beside this binary, else on PATH.
fn program(process: Process) -> Result<PathBuf, Failure> {
    let name = process.name();
    let beside = env::current_exe().map(|writ| writ.with_file_name(name));
    let path = env::var_os("PATH").unwrap_or_default();
    let mut places = beside.into_iter().chain(env::split_paths(&path).map(|dir| dir.join(name)));
    places.find(|place| place.is_file()).ok_or_else(|| {
        let advice = "install all five of Writ's binaries in one folder";
        Failure::new("io", format!("{name} is neither beside writ nor on PATH; {advice}"))
    })
}

pub fn check_exists(given: &Path) -> Result<(), Failure> {
    given.metadata().map(drop).map_err(|cause| {
        let advice = "`writ init DIR` writes a world to start from";
        Failure::new("io", format!("cannot watch {given:?}: {cause}; {advice}"))
    })
}
