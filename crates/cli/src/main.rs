//! The `eraser` command.

mod manual;

use clap::{Parser, Subcommand};
use eraser_report::escape::printable;
use std::process::ExitCode;

/// The status when Eraser itself cannot do its job; also what `clap` uses for a bad flag.
const FAILURE: u8 = 2;

/// Find data races and deadlocks in Linux programs
#[derive(Parser)]
#[command(name = "eraser", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print a shell completion script
    Completions(manual::CompletionArgs),
    /// Write the manual pages into a directory
    Man(manual::ManArgs),
}

fn main() -> ExitCode {
    let result: anyhow::Result<ExitCode> = match Cli::parse().command {
        Command::Completions(args) => manual::completions(args),
        Command::Man(args) => manual::man(args),
    };
    result.unwrap_or_else(|error| {
        eprintln!("eraser: {}", printable(&format!("{error:#}")));
        ExitCode::from(FAILURE)
    })
}
