//! Telling an atomic load or store from a plain one.
//!
//! On x86 both are a `mov`. The question is put only when two accesses look like a race, so a clean
//! program reads no debug information. Either of them being atomic makes the word a synchronisation
//! word, and makes both instructions atomic from then on.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::{Context, LocksetId, Op, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use spin::relax::Yield;
use spin::rwlock::RwLock;

use crate::runtime::{Heavy, Runtime};
use crate::thread::ThreadState;
use crate::translate::analysis::spin::is_spin_wait;
use crate::translate::analysis::steer;
use crate::translate::{Code, TAG_CONSTANT, TAG_EXACT};

static ATOMIC_SITES: RwLock<FxHashSet<u64>, Yield> =
    RwLock::new(FxHashSet::with_hasher(rustc_hash::FxBuildHasher));
/// A bit for each site in the set, by its hash, so that most look-ups take no lock.
static MAYBE_ATOMIC: [AtomicU64; 64] = [const { AtomicU64::new(0) }; 64];

#[derive(Default)]
pub struct Recogniser {
    answers: FxHashMap<u64, Look>,
}

fn filter_bit(pc: u64) -> (&'static AtomicU64, u64) {
    (&MAYBE_ATOMIC[(pc >> 6) as usize % 64], 1 << (pc % 64))
}

/// Whether the site is one instruction, and no wider than a word.
#[inline]
pub fn could_be_atomic(site: Site) -> bool {
    (1..=8).contains(&site.size()) && site.op() != Op::Free
}

#[inline]
pub fn is_atomic_site(site: Site) -> bool {
    let (word, bit) = filter_bit(site.pc());
    word.load(Relaxed) & bit != 0 && ATOMIC_SITES.read().contains(&site.pc())
}

pub fn atomic_site_count() -> usize {
    ATOMIC_SITES.read().len()
}

/// What an instruction seems to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Look {
    Plain,
    Atomic,
    /// A `mov` with no debug information.
    Unknown,
    /// The same, and its value is only compared.
    UnknownTest,
}

fn look(heavy: &mut Heavy, site: Site) -> Look {
    let Heavy {
        modules,
        translator,
        recogniser,
        reporter,
    } = heavy;
    *recogniser.answers.entry(site.0).or_insert_with(|| {
        let pc = site.pc();
        let Some((mapping, translator)) = modules.code(pc).zip(translator.as_mut()) else {
            return Look::Plain;
        };
        let (module, mut code) = (modules.loaded(pc), Code::new(&mapping, 0..u64::MAX));
        let library = module.map(|module| &*translator.libraries.get(module));
        let is_atomic_shape = if site.op().writes() {
            steer::is_fenced(&mut code, pc)
        } else {
            is_spin_wait(&mut code, library, pc)
        };
        if is_atomic_shape {
            return Look::Atomic;
        }
        let Some(module) = module else {
            return Look::Plain;
        };
        let (symbols, in_file) = (&mut reporter.symbols, pc.wrapping_sub(module.bias));
        if symbols.is_atomic_access(&module.path, in_file) {
            Look::Atomic
        } else if symbols.has_line(&module.path, in_file) || !steer::is_move_or_test(&mut code, pc)
        {
            Look::Plain
        } else if symbols.is_rust(&module.path) {
            // Safe Rust has no data races, so a `mov` that seems to make one is an atomic.
            Look::Atomic
        } else if steer::is_tested(&mut code, pc) {
            Look::UnknownTest
        } else {
            Look::Unknown
        }
    })
}

/// What two conflicting accesses really are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nature {
    Race,
    Synchronisation,
    /// A flag in code without debug information: a race, or else atomics. It gets one note.
    Flag,
}

fn nature(heavy: &mut Heavy, address: u64, contexts: [Context; 2]) -> Nature {
    let looks = contexts.map(|context| {
        if is_unsure(context.site) {
            look(heavy, context.site)
        } else {
            Look::Plain
        }
    });
    let is_atomic_variable = |heavy: &mut Heavy| {
        let module = heavy.modules.loaded(address)?;
        Some(
            heavy
                .reporter
                .symbols
                .global(&module.path, address.wrapping_sub(module.bias))?
                .atomic,
        )
    };
    // libstdc++ publishes a locale's caches with a plain store, which other threads read unlocked.
    let publishes_cache = |heavy: &mut Heavy, context: &Context| {
        super::excuse::function(heavy, context.site.pc())
            .is_some_and(|name| name.contains("::_M_install_cache("))
    };
    if contexts
        .iter()
        .any(|context| publishes_cache(heavy, context))
        || looks.contains(&Look::Atomic)
        || is_atomic_variable(heavy) == Some(true)
    {
        return Nature::Synchronisation;
    }
    let [a, b] = contexts.map(|context| context.site);
    let is_word =
        a.size() == b.size() && address.is_multiple_of(a.size()) && !looks.contains(&Look::Plain);
    // The usual shape: one side holds a lock, and the other sets or polls the word without it.
    let is_locked = contexts
        .iter()
        .any(|context| context.locks != LocksetId::EMPTY);
    let is_flag = (a.tags() | b.tags()) & TAG_CONSTANT != 0 || looks.contains(&Look::UnknownTest);
    let is_polled = a.op() != b.op() && is_locked && is_flag;
    if is_word && is_polled {
        Nature::Flag
    } else {
        Nature::Race
    }
}

fn is_unsure(site: Site) -> bool {
    site.tags() & TAG_EXACT == 0 && !site.op().is_atomic()
}

/// Judges two conflicting accesses to `address`.
pub fn judge(runtime: &Runtime, address: u64, later: Context, earlier: Context) -> Nature {
    let sites = [later.site, earlier.site];
    if !sites.into_iter().all(could_be_atomic) || !sites.into_iter().any(is_unsure) {
        return Nature::Race;
    }
    let nature = if sites
        .iter()
        .any(|site| site.op().is_atomic() || is_atomic_site(*site))
    {
        Nature::Synchronisation
    } else {
        runtime.heavy(|heavy| nature(heavy, address, [later, earlier]))
    };
    let promoted = sites
        .into_iter()
        .filter(|&site| nature == Nature::Synchronisation && is_unsure(site));
    for pc in promoted
        .map(Site::pc)
        .filter(|&pc| ATOMIC_SITES.write().insert(pc))
    {
        let (word, bit) = filter_bit(pc);
        word.fetch_or(bit, Relaxed);
        runtime.engine.retire_site(pc);
        super::contexts::forget_all();
    }
    nature
}

/// Whether the value that `site` loads decides what its thread does next.
pub fn steers(state: &mut ThreadState, site: Site) -> bool {
    let runtime = state.runtime;
    *state.steering.entry(site.pc()).or_insert_with(|| {
        let code = |heavy: &mut Heavy| {
            heavy
                .modules
                .code(site.pc())
                .map(|mapping| Code::new(&mapping, 0..u64::MAX))
        };
        could_be_atomic(site)
            && runtime.heavy(|heavy| {
                code(heavy).is_some_and(|mut code| steer::steers(&mut code, site.pc()))
            })
    })
}
