//! Runs a command as if nothing stood between it and the terminal.
//!
//! The command stays in our process group and keeps our descriptors. We block the signals that
//! would end us and take them one by one, so no handler and no second thread is needed.

use crate::say;
use libc::{c_int, pid_t, sigset_t};
use std::cell::Cell;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitCode, ExitStatus};
use std::time::{Duration, Instant};
use std::{io, mem, ptr};

const ENDING: [c_int; 4] = [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM];
const PASSED_ON: [c_int; 4] = [libc::SIGUSR1, libc::SIGUSR2, libc::SIGALRM, libc::SIGWINCH];
const POLL_INTERVAL: libc::timespec = libc::timespec {
    tv_sec: 0,
    tv_nsec: 100_000_000,
};
/// How long to wait for processes that outlive the command. A daemon would keep us for ever.
const GRACE: Duration = Duration::from_secs(2);

pub struct Supervisor {
    blocked: sigset_t,
    original_mask: sigset_t,
    was_interrupted: Cell<bool>,
}

fn signal_set(signals: impl IntoIterator<Item = c_int>) -> sigset_t {
    // SAFETY: a `sigset_t` is plain data, and both calls write only to it.
    unsafe {
        let mut set = mem::zeroed();
        libc::sigemptyset(&mut set);
        for signal in signals {
            libc::sigaddset(&mut set, signal);
        }
        set
    }
}

impl Supervisor {
    pub fn new() -> io::Result<Self> {
        let blocked = signal_set(ENDING.into_iter().chain(PASSED_ON).chain([libc::SIGCHLD]));
        let mut original_mask = signal_set([]);
        // SAFETY: the calls change only this process's signal and reaping state, from valid sets.
        let failed = unsafe {
            // With SIGCHLD ignored, as a parent may leave it, there would be no status to wait for.
            libc::signal(libc::SIGCHLD, libc::SIG_DFL);
            // Orphans become our children, so that we can tell when some are still running.
            libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1usize);
            libc::sigprocmask(libc::SIG_BLOCK, &blocked, &mut original_mask) != 0
        };
        if failed {
            return Err(io::Error::last_os_error());
        }
        Ok(Self {
            blocked,
            original_mask,
            was_interrupted: Cell::new(false),
        })
    }

    /// Whether the user has asked for the run to end.
    pub fn was_interrupted(&self) -> bool {
        self.was_interrupted.get()
    }

    /// Runs the command to its end, calling `poll` several times a second.
    pub fn run(&self, command: &mut Command, mut poll: impl FnMut()) -> io::Result<ExitStatus> {
        let mask = self.original_mask;
        // SAFETY: `sigprocmask` is async-signal-safe, and the closure owns the set.
        unsafe {
            command.pre_exec(move || {
                libc::sigprocmask(libc::SIG_SETMASK, &mask, ptr::null_mut());
                Ok(())
            });
        }
        let child = command.spawn()?.id() as pid_t;
        let mut ended = None;
        loop {
            self.pass_on_a_signal(ended.is_none().then_some(child));
            let has_children = reap(|pid, status| {
                if pid == child {
                    ended = Some((status, Instant::now()));
                }
            });
            poll();
            match ended {
                Some((status, _)) if !has_children => return Ok(status),
                Some((status, at)) if at.elapsed() >= GRACE => {
                    say(
                        "warning: the command left processes running; what they do from now on is not reported",
                    );
                    return Ok(status);
                }
                _ => {}
            }
        }
    }

    fn pass_on_a_signal(&self, child: Option<pid_t>) {
        // SAFETY: a `siginfo_t` is plain data, and the pointers outlive the call.
        let (signal, info) = unsafe {
            let mut info = mem::zeroed();
            (
                libc::sigtimedwait(&self.blocked, &mut info, &POLL_INTERVAL),
                info,
            )
        };
        if signal < 0 || signal == libc::SIGCHLD {
            return;
        }
        if ENDING.contains(&signal) {
            self.was_interrupted.set(true);
        }
        // The terminal signals the whole group, so the command has its own copy of those.
        let is_from_terminal = info.si_code == libc::SI_KERNEL
            && [libc::SIGINT, libc::SIGQUIT, libc::SIGWINCH].contains(&signal);
        if let Some(child) = child.filter(|_| !is_from_terminal) {
            // SAFETY: `kill` touches no memory. The child is not yet reaped, so the id is still its.
            unsafe { libc::kill(child, signal) };
        }
    }
}

/// Collects the children that have ended, and tells whether any are left.
fn reap(mut ended: impl FnMut(pid_t, ExitStatus)) -> bool {
    loop {
        let mut status = 0;
        // SAFETY: the pointer outlives the call.
        match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
            0 => return true,
            ..0 => return false,
            pid => ended(pid, ExitStatus::from_raw(status)),
        }
    }
}

/// Dies of the signal that the command died of, as a shell expects; otherwise gives its status.
pub fn exit_like(status: ExitStatus) -> ExitCode {
    let Some(signal) = status.signal() else {
        return ExitCode::from(status.code().unwrap_or_default() as u8);
    };
    // SAFETY: the calls change only this process's state, from valid arguments.
    unsafe {
        // A core of ours would overwrite the command's.
        libc::prctl(libc::PR_SET_DUMPABLE, 0usize);
        libc::signal(signal, libc::SIG_DFL);
        libc::sigprocmask(libc::SIG_UNBLOCK, &signal_set([signal]), ptr::null_mut());
        libc::raise(signal);
    }
    ExitCode::from(128 + signal as u8)
}
