//! The `etalon` process that runs a cluster, its folder, and the processes that it has started.

use std::cell::RefCell;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};
use std::{panic, thread};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;

use super::PATIENCE;

const LOG_LINES: usize = 60;

thread_local! {
    /// Repeated after the logs, since a CI system may keep only the end of the output.
    static FAILURE: RefCell<String> = RefCell::default();
}

fn remember_failures() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            FAILURE.set(format!("{:.2000}", panic.to_string()));
            usual(panic);
        }));
    });
}

/// Leaves no process and no file behind when it is dropped.
pub(super) struct Supervisor {
    child: Mutex<Child>,
    folder: TempDir,
}

impl Supervisor {
    pub(super) fn spawn(folder: TempDir, arguments: &[String]) -> Self {
        remember_failures();
        let log = File::create(folder.path().join("supervisor.log")).expect("a log file");
        let mut command = etalon();
        command.args(arguments).arg("--dir").arg(folder.path());
        command.stdout(Stdio::null()).stderr(log);
        Self { child: command.spawn().expect("etalon starts").into(), folder }
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    fn child(&self) -> MutexGuard<'_, Child> {
        self.child.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn exit_status(&self) -> Option<ExitStatus> {
        self.child().try_wait().expect("it is our child")
    }

    pub(super) fn signal(&self, signal: Signal) {
        // Once it has been reaped, its id may be another's.
        if self.exit_status().is_none() {
            kill(Pid::from_raw(self.child().id().cast_signed()), signal).expect("it is our child");
        }
    }

    /// The live processes whose settings file is in our folder, each with that file.
    pub(super) fn members(&self) -> Vec<(Pid, PathBuf)> {
        let member = |entry: fs::DirEntry| {
            let pid = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?);
            let line = fs::read_to_string(entry.path().join("cmdline")).ok()?;
            let words: Vec<_> = line.split_terminator('\0').collect();
            let [_, "daemon", .., settings] = words[..] else { return None };
            Path::new(settings).starts_with(self.folder()).then(|| (pid, settings.into()))
        };
        fs::read_dir("/proc").expect("Linux").flatten().filter_map(member).collect()
    }

    fn print_logs(&self) {
        let files = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
        let domains = files(&self.folder().join("domains")).map(|it| it.path());
        let folders = Vec::from_iter(domains.chain([self.folder().to_owned()]));
        let own = folders.iter().flat_map(|it| files(it)).map(|entry| entry.path());
        let own = own.filter(|file| file.extension().is_some_and(|it| it == "log"));
        let replicas = folders
            .iter()
            .flat_map(|it| files(&it.join("replicas")))
            .map(|it| it.path().join("log"));
        let mut logs: Vec<_> = own.chain(replicas).collect();
        logs.sort();
        for log in logs {
            let text = fs::read_to_string(&log).unwrap_or_else(|error| error.to_string());
            eprintln!("==> {} <==", log.display());
            let mut lines = Vec::from_iter(text.lines());
            lines.dedup();
            lines[lines.len().saturating_sub(LOG_LINES)..].iter().for_each(|it| eprintln!("{it}"));
        }
        FAILURE.with_borrow(|failure| eprintln!("==> The failure <==\n{failure}"));
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        // First, so that the logs end at the failure and not at the shutdown.
        if thread::panicking() {
            self.print_logs();
        }
        self.signal(Signal::SIGTERM);
        let began = Instant::now();
        while self.exit_status().is_none() && began.elapsed() < PATIENCE {
            thread::sleep(Duration::from_millis(10));
        }
        self.signal(Signal::SIGKILL);
        let _reaped = self.child().wait();
        for (pid, _) in self.members() {
            let _already_ended = kill(pid, Signal::SIGKILL);
        }
    }
}

/// The program under test, which cannot find a cluster of the user's.
pub(crate) fn etalon() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_etalon"));
    command.env_remove("ETALON_CONFIG").stdin(Stdio::null());
    command
}
