//! Keeps each daemon's log in a file, and shows the lines that someone at the terminal needs.

use std::fs::OpenOptions;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::ChildStderr;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use serde_json::{Map, Value};

use crate::text::printable;

/// Standard error. Lines are dropped when nobody reads it, so that no daemon waits for it.
#[derive(Clone)]
pub struct Console(SyncSender<String>);

impl Console {
    pub fn start() -> Self {
        let (lines, queue) = sync_channel::<String>(1000);
        thread::spawn(move || {
            queue.iter().try_for_each(|line| writeln!(std::io::stderr(), "{line}"))
        });
        Self(lines)
    }

    pub fn say(&self, name: &str, text: &str) {
        let lines: Vec<_> = text.lines().map(printable).collect();
        let _ = self.0.try_send(format!("{name}: {}", lines.join("\n  ")));
    }
}

pub struct Log(JoinHandle<String>);

impl Log {
    pub fn follow(name: &str, lines: ChildStderr, file: &Path, console: &Console) -> Self {
        let mut file = OpenOptions::new().create(true).append(true).open(file).ok();
        let (name, console) = (name.to_owned(), console.clone());
        Self(thread::spawn(move || {
            let mut last = String::new();
            for line in BufReader::new(lines).split(b'\n').map_while(Result::ok) {
                let line = String::from_utf8_lossy(&line);
                file.take_if(|file| writeln!(file, "{line}").is_err());
                // Only advice on usage follows a complaint about a setting.
                if last.starts_with("error: ") {
                    continue;
                }
                if let Some(text) = worth_showing(&line) {
                    console.say(&name, &text);
                }
                last = line.into_owned();
            }
            last
        }))
    }

    /// Why a process has exited, in its own words.
    pub fn last_words(self) -> String {
        self.0.join().unwrap_or_default().trim_start_matches("error: ").to_owned()
    }
}

/// Warnings, errors, and what the uploader does with the worlds.
fn worth_showing(line: &str) -> Option<String> {
    let Ok(mut fields) = serde_json::from_str::<Map<String, Value>>(line) else {
        return Some(line.to_owned());
    };
    let mut take = |name| fields.remove(name).map(plain).unwrap_or_default();
    let [level, target, message, _, _] =
        ["level", "target", "message", "timestamp", "span"].map(&mut take);
    let is_notable =
        ["WARN", "ERROR"].contains(&level.as_str()) || target.starts_with("writ_worlds");
    let field = |(name, value)| match plain(value) {
        text if text.contains('\n') => format!("\n{text}\n"),
        text => format!(" {name}={text}"),
    };
    is_notable.then(|| message + &fields.into_iter().map(field).collect::<String>())
}

fn plain(value: Value) -> String {
    match value {
        Value::String(text) => text,
        other => other.to_string(),
    }
}
