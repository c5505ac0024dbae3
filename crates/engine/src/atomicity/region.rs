//! Lipton's reduction, as Atomizer applies it.
//!
//! A step with no rival commutes with all that other threads do. Of the steps that have one, a lock
//! can move later, an unlock earlier, and an access not at all. A region is atomic if its steps can
//! be moved together: locks, at most one access, then unlocks. So it is not when an unlock or
//! access with a rival comes before a lock or access with a rival.

use std::sync::Arc;

use super::{Deed, Rule, Step, Violation};
use crate::Mutex;

#[derive(Default)]
struct Contended {
    /// The earliest step that cannot move later, with its time and its rival.
    commit: Option<(u64, Step, Step)>,
    /// The latest step that cannot move earlier.
    entry: Option<(u64, Step)>,
}

/// One run of a region. It lives on in its watches, since rivals can come after its end.
#[derive(Clone)]
pub struct Region {
    begun_at: u32,
    contended: Arc<Mutex<Contended>>,
}

impl Region {
    pub fn new(begun_at: u32) -> Self {
        Self {
            begun_at,
            contended: Arc::default(),
        }
    }

    pub fn is_rerun_by(&self, other: &Self) -> bool {
        self.begun_at == other.begun_at && !Arc::ptr_eq(&self.contended, &other.contended)
    }

    /// Notes that the step made at `time` has a rival.
    pub fn contend(&self, time: u64, step: &Step, rival: &Step) -> Option<Violation> {
        let Contended { commit, entry } = &mut *self.contended.lock();
        let is_broken = |commit: &Option<(u64, Step, Step)>, entry: &Option<(u64, Step)>| {
            commit
                .as_ref()
                .zip(entry.as_ref())
                .is_some_and(|(commit, entry)| commit.0 < entry.0)
        };
        if is_broken(commit, entry) {
            return None;
        }
        if !matches!(step.deed, Deed::Lock(..))
            && commit.as_ref().is_none_or(|known| time < known.0)
        {
            *commit = Some((time, step.clone(), rival.clone()));
        }
        if !matches!(step.deed, Deed::Unlock(..))
            && entry.as_ref().is_none_or(|known| time > known.0)
        {
            *entry = Some((time, step.clone()));
        }
        let ((_, first, rival), (_, second)) =
            is_broken(commit, entry).then(|| commit.clone().zip(entry.clone()))??;
        Some(Violation {
            rule: Rule::Region {
                begun_at: self.begun_at,
            },
            first,
            rival,
            second,
        })
    }
}
