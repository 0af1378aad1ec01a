//! Prints a command's result, as text or as one JSON value, and picks the exit status.

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use serde::Serialize;

use crate::Failure;

#[derive(Default)]
pub struct Output {
    json: String,
    text: String,
    failed: bool,
}

impl Output {
    /// `text` is printed as it is, so users' text in it must have been through `printable`.
    pub fn new(json: impl Serialize, text: impl Into<String>) -> Self {
        match serde_json::to_string(&json) {
            Ok(json) => Self { json, text: text.into(), failed: false },
            Err(error) => {
                let json = Failure::new("internal", error).into_json().to_string();
                Self { json, text: text.into(), failed: true }
            }
        }
    }

    /// The command has written its output itself.
    pub fn streamed() -> Self {
        Self::default()
    }

    /// A finding that is printed like any other, but exits with 1.
    pub fn failed(self) -> Self {
        Self { failed: true, ..self }
    }

    /// Prints now, for a command that goes on running.
    pub fn print(&self, json: bool) -> io::Result<()> {
        print(io::stdout().lock(), if json { &self.json } else { &self.text })
    }
}

pub fn report(outcome: Result<Output, Failure>, json: bool) -> ExitCode {
    let (printed, exit) = match outcome {
        Ok(output) => (output.print(json), output.failed.into()),
        Err(failure @ Failure { exit, .. }) if json => {
            (print(io::stdout(), &failure.into_json().to_string()), exit)
        }
        Err(failure @ Failure { exit, .. }) => (print(io::stderr(), &failure.into_text()), exit),
    };
    match printed {
        // A reader that has seen enough, such as `head`, is no fault.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            let _ = writeln!(io::stderr(), "error: cannot write the output: {error}");
            exit.max(1).into()
        }
        _ => exit.into(),
    }
}

/// Arguments that did not parse, or a request for help.
pub fn report_usage(error: &clap::Error) -> ExitCode {
    let json = std::env::args_os().take_while(|word| word != "--").any(|word| word == "--json");
    if json && error.use_stderr() {
        let rendered = error.to_string();
        let cause = rendered.split("\n\nUsage:").next().unwrap_or_default();
        let cause = cause.split("\n\nFor more information").next().unwrap_or_default();
        let words: Vec<&str> = cause.trim_start_matches("error:").split_whitespace().collect();
        return report(Err(Failure::usage(words.join(" "))), true);
    }
    let _ = error.print();
    ExitCode::from(if error.use_stderr() { 2 } else { 0 })
}

fn print(mut stream: impl Write, text: &str) -> io::Result<()> {
    if !text.is_empty() {
        writeln!(stream, "{}", text.trim_end_matches('\n'))?;
    }
    stream.flush()
}
