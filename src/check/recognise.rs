//! Telling an atomic load or store from a plain one.
//!
//! On x86 both are a `mov`. The question is put only when two accesses look like a race, so a clean
//! program reads no debug information. Either of them being atomic makes the word a synchronisation
//! word, and makes both instructions atomic from then on.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use eraser_engine::{Context, Op, Site};
use rustc_hash::{FxHashMap, FxHashSet};
use spin::relax::Yield;
use spin::rwlock::RwLock;

use crate::report::races;
use crate::runtime::{Heavy, Runtime};
use crate::thread::ThreadState;
use crate::translate::analysis::spin::is_spin_wait;
use crate::translate::analysis::steer;
use crate::translate::{Code, TAG_EXACT};

static ATOMIC_SITES: RwLock<FxHashSet<u64>, Yield> =
    RwLock::new(FxHashSet::with_hasher(rustc_hash::FxBuildHasher));
/// A bit for each site in the set, by its hash, so that most look-ups take no lock.
static MAYBE_ATOMIC: [AtomicU64; 64] = [const { AtomicU64::new(0) }; 64];

pub static PRIVATE_PAIRS: AtomicU64 = AtomicU64::new(0);

#[derive(Default)]
pub struct Recogniser {
    answers: FxHashMap<u64, bool>,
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

fn looks_atomic(heavy: &mut Heavy, site: Site) -> bool {
    let Heavy {
        modules,
        translator,
        recogniser,
        reporter,
    } = heavy;
    *recogniser.answers.entry(site.0).or_insert_with(|| {
        let pc = site.pc();
        let Some((mapping, translator)) = modules.code(pc).zip(translator.as_mut()) else {
            return false;
        };
        let module = modules.loaded(pc);
        let library = module.map(|module| &*translator.libraries.get(module));
        !site.op().writes() && is_spin_wait(&mut Code::new(&mapping, 0..u64::MAX), library, pc)
            || module.is_some_and(|module| {
                reporter
                    .symbols
                    .is_atomic_access(&module.path, pc.wrapping_sub(module.bias))
            })
    })
}

/// Whether two conflicting accesses to `address` are really synchronisation.
pub fn is_synchronisation(runtime: &Runtime, address: u64, later: Site, earlier: Site) -> bool {
    let sites = [later, earlier];
    let unsure = || {
        sites
            .into_iter()
            .filter(|site| site.tags() & TAG_EXACT == 0 && !site.op().is_atomic())
    };
    if !sites.into_iter().all(could_be_atomic) || unsure().next().is_none() {
        return false;
    }
    let atomic = sites
        .iter()
        .any(|site| site.op().is_atomic() || is_atomic_site(*site))
        || runtime.heavy(|heavy| {
            unsure().any(|site| looks_atomic(heavy, site))
                || heavy.modules.loaded(address).is_some_and(|module| {
                    let global = heavy
                        .reporter
                        .symbols
                        .global(&module.path, address.wrapping_sub(module.bias));
                    global.is_some_and(|global| global.atomic)
                })
        });
    for pc in unsure()
        .map(Site::pc)
        .filter(|&pc| atomic && ATOMIC_SITES.write().insert(pc))
    {
        let (word, bit) = filter_bit(pc);
        word.fetch_or(bit, Relaxed);
        runtime.engine.retire_site(pc);
    }
    atomic
}

/// Whether both accesses are an OpenMP runtime's own.
///
/// Like libc, it builds its synchronisation from unordered accesses to its own tables: libgomp
/// rewrites a finished task's fields, with the same values, while a worker may still read them.
/// Its accesses still count against the program's.
pub fn is_private_to_runtime(runtime: &Runtime, later: Context, earlier: Context) -> bool {
    const RUNTIMES: [&str; 3] = ["libgomp.so", "libomp.so", "libiomp5.so"];
    let private = runtime.heavy(|heavy| {
        [later, earlier].into_iter().all(|context| {
            let module = heavy
                .modules
                .module(races::location(&runtime.engine, context));
            let name = module.and_then(|module| module.path.file_name()?.to_str());
            name.is_some_and(|name| RUNTIMES.iter().any(|runtime| name.starts_with(runtime)))
        })
    });
    PRIVATE_PAIRS.fetch_add(private.into(), Relaxed);
    private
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
