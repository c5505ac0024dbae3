//! Races with a witness: a reordering of the trace that puts two conflicting accesses side by side.
//!
//! A reordering is valid when it runs a prefix of each thread, respects locks, create, join and
//! signals, and every read in it sees the write that it saw in the trace. Deciding that is NP-hard
//! (Mathur, Pavlogiannis and Viswanathan, 2020), so the search has a budget.
//!
//! Invariant: every witness has passed [`check`], which shares no code with the search.
//!
//! Known misses: a race that needs a read to see another write, even one of the same value, or a
//! wait to be ended by another signal.

pub mod check;
mod model;
mod pairs;
mod schedule;
mod search;

use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::{Error, Event, Result};
use check::Checker;
use model::Model;
pub(crate) use model::too_large;
use pairs::Pairs;
use search::Answer;

pub const MAX_EVENTS: usize = 2_000_000;
/// The steps for all the pairs that would make one report.
pub const DEFAULT_BUDGET: u64 = 50_000_000;
/// One hard pair must leave steps for the others of its report.
const PAIRS_A_BUDGET: u64 = 4;
/// A trace gets this many budgets in all, so that its analysis ends in minutes.
const BUDGETS_A_TRACE: u64 = 400;

/// Two accesses, by their indices among the events, and the lowest byte that they share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    pub earlier: usize,
    pub later: usize,
    pub address: u64,
}

#[derive(Clone, Debug)]
pub struct Candidate {
    pub pair: Pair,
    /// The events to run, ending in the pair. `None` if the budget ran out.
    pub witness: Option<Vec<usize>>,
}

/// For each `key`, one race if there is any, or else a pair that stayed undecided.
///
/// `events` must be possible, with no re-entrant locking. The key may depend on the address and,
/// with `by_instruction`, on the two events' stacks. `progress` hears how many events are done.
pub fn races<K: Hash + Eq>(
    events: &[Event],
    budget: u64,
    by_instruction: bool,
    key: impl Fn(Pair) -> K,
    mut progress: impl FnMut(usize),
) -> Result<Vec<Candidate>> {
    let model = Model::new(events)?;
    let checker = Checker::new(events);
    let mut pairs = Pairs::new(&model, by_instruction);
    let mut left = budget.saturating_mul(BUDGETS_A_TRACE);
    let mut reports: FxHashMap<K, (u64, Option<Candidate>)> = FxHashMap::default();
    for later in 0..events.len() {
        progress(later);
        for group in pairs.ending_at(later) {
            for pair in group {
                let (allowance, best) = reports.entry(key(pair)).or_insert((budget, None));
                let steps = (budget / PAIRS_A_BUDGET).min(*allowance).min(left);
                if best
                    .as_ref()
                    .is_some_and(|best| best.witness.is_some() || steps == 0)
                {
                    break;
                }
                let (answer, spent) = search::decide(&model, pair, steps);
                *allowance -= spent;
                left -= spent;
                match answer {
                    Answer::Refuted => {}
                    Answer::Undecided => {
                        _ = best.get_or_insert(Candidate {
                            pair,
                            witness: None,
                        })
                    }
                    Answer::Witness(schedule) => {
                        checker.check(&schedule).map_err(|flaw| {
                            Error::Refused(format!(
                                "a bug in Eraser: a witness is invalid, since {flaw}"
                            ))
                        })?;
                        *best = Some(Candidate {
                            pair,
                            witness: Some(schedule),
                        });
                    }
                }
            }
        }
        pairs.add(later);
    }
    let mut found: Vec<Candidate> = reports.into_values().filter_map(|(_, best)| best).collect();
    found.sort_by_key(|it| (it.pair.later, it.pair.earlier, it.pair.address));
    Ok(found)
}
