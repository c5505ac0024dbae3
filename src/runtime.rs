//! The state of the whole process, and its two starts: when the library is loaded, and when the
//! first thread is made. Nothing can race before that, so until then the program runs natively.

use std::ops::Range;
use std::sync::atomic::AtomicU32;

use eraser_engine::{Config, Engine, Mode, Mutex};
use eraser_report::options::{self, Options};
use spin::Once;

use crate::check::{heap, recognise::Recogniser, shadow, strings};
use crate::report::{Reporter, stderr};
use crate::sync::order::Order;
use crate::sys::big_stack::BigStack;
use crate::sys::local::local;
use crate::sys::modules::Modules;
use crate::sys::{raw, real, segment};
use crate::thread::{Registry, busy};
use crate::translate::library::{Libraries, is_system};
use crate::translate::{self, Settings, Translator};
use crate::{entry, hooks, process};

/// The address space that the tables need before any shadow memory.
const RESERVED: u64 = 2 << 30;

pub struct Runtime {
    pub options: Options,
    pub engine: Engine,
    pub threads: Registry,
    pub order: Order,
    /// Differs from the real one in a `vfork` child, which shares our memory.
    pub pid: AtomicU32,
    system: Once<Vec<Range<u64>>>,
    heavy: Mutex<(BigStack, Heavy)>,
}

/// What the rare, large jobs use. They run one at a time.
pub struct Heavy {
    pub modules: Modules,
    pub translator: Option<Translator>,
    pub recogniser: Recogniser,
    pub reporter: Reporter,
}

static RUNTIME: Once<Option<Runtime>> = Once::new();

#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn construct() {
        if let Some(runtime) = runtime_or_load() {
            hooks::allocator::set_quiet(!runtime.system.is_completed());
            process::watch();
        }
    }
    construct
};

#[inline(always)]
pub fn runtime() -> Option<&'static Runtime> {
    RUNTIME.get()?.as_ref()
}

/// Other libraries' constructors can call hooks before ours has run.
#[inline]
pub fn runtime_or_load() -> Option<&'static Runtime> {
    match RUNTIME.get() {
        Some(runtime) => runtime.as_ref(),
        None => load(),
    }
}

#[cold]
fn load() -> Option<&'static Runtime> {
    unsafe extern "C" {
        static environ: *const *const u8;
    }
    // SAFETY: libc sets the pointer before any thread can start.
    if local().busy.get() || unsafe { environ }.is_null() {
        return None;
    }
    busy(|| RUNTIME.call_once(Runtime::new).as_ref())
}

fn read_options() -> Result<Options, String> {
    let mut options = Options::default();
    crate::tsan::settings::apply_options(&mut options)?;
    if let Some(text) = std::env::var_os("ERASER_OPTIONS") {
        options
            .apply(&text.to_string_lossy())
            .map_err(|error| format!("ERASER_OPTIONS: {error}"))?;
    }
    Ok(options)
}

impl Runtime {
    fn new() -> Option<Self> {
        let is_ours = crate::tsan::startup::take_over();
        real::look_up_all();
        is_ours.then_some(())?;
        let mut options = read_options().unwrap_or_else(|error| stderr::stop(&error));
        crate::events::start(&mut options).unwrap_or_else(|error| stderr::stop(&error));
        let reporter = Reporter::new(&options).unwrap_or_else(|error| stderr::stop(&error));
        let Some(room) = raw::reserve(RESERVED) else {
            stderr::warn("this process is not checked: it may not reserve 2 GiB of address space");
            return None;
        };
        // SAFETY: the mapping was only a test.
        unsafe { raw::release(room, RESERVED) };
        segment::create()?;
        shadow::set_budget(raw::address_space_limit().saturating_sub(RESERVED) / 2);
        let mode = match options.mode {
            // Data could flow through a lock unseen, so with sampling every hand-over orders.
            options::Mode::Predict if options.sample => Mode::Hb,
            options::Mode::Predict => Mode::Predict,
            options::Mode::Hb => Mode::Hb,
            options::Mode::Lockset => Mode::Lockset,
        };
        let (modules, recogniser) = Default::default();
        Some(Self {
            options,
            engine: Engine::new(Config::new(mode)),
            threads: Registry::new()?,
            order: Order::default(),
            pid: raw::pid().into(),
            system: Once::new(),
            heavy: Mutex::new((
                BigStack::new()?,
                Heavy {
                    modules,
                    translator: None,
                    recogniser,
                    reporter,
                },
            )),
        })
    }

    /// Runs a job that may use much stack and call libc. Jobs do not nest.
    pub fn heavy<R>(&self, job: impl FnOnce(&mut Heavy) -> R) -> R {
        busy(|| {
            let (stack, heavy) = &mut *self.heavy.lock();
            stack.run(|| job(heavy))
        })
    }

    pub fn is_own_process(&self) -> bool {
        self.pid.load(std::sync::atomic::Ordering::Relaxed) == raw::pid()
    }

    /// Whether `pc` is in libc or the loader, whose use of memory is their own affair.
    #[inline]
    pub fn is_system_code(&self, pc: u64) -> bool {
        self.system
            .get()
            .is_some_and(|ranges| ranges.iter().any(|range| range.contains(&pc)))
    }

    /// Gets ready for a second thread.
    pub fn start(&'static self) {
        if self.system.is_completed() || local().busy.get() {
            return;
        }
        process::signals::watch();
        hooks::allocator::set_quiet(!self.options.races);
        // `dlsym` takes the loader's lock, which must never be waited for under ours.
        let (probes, redirects, unchecked) = busy(|| {
            let found = (
                strings::probes()
                    .into_iter()
                    .chain(crate::sync::implied::probes())
                    .collect(),
                hooks::allocator::replacements(),
                hooks::allocator::library(),
            );
            real::forget_errors();
            found
        });
        self.heavy(|heavy| {
            self.system.call_once(|| {
                let mut libraries = Libraries::default();
                libraries.unchecked = unchecked;
                let settings = Settings {
                    inline_checks: self.options.fast_paths,
                    hoist_loops: self.options.fast_paths
                        && self.engine.mode() != Mode::Lockset
                        && !self.options.sample,
                    sample: self.options.sample.then(Default::default),
                    count_checks: self.options.stats,
                    writes_offset: shadow::WRITES_OFFSET,
                    probes,
                    redirects,
                };
                if self.options.races
                    && let Err(cause) = self.start_translating(heavy, settings, libraries)
                {
                    stderr::warn(&format!("races are not checked in this process: {cause}"));
                }
                let system = heavy
                    .modules
                    .all()
                    .iter()
                    .filter(|module| is_system(module));
                system.map(|module| module.range.clone()).collect()
            });
        });
    }

    fn start_translating(
        &self,
        heavy: &mut Heavy,
        settings: Settings,
        libraries: Libraries,
    ) -> Result<(), &str> {
        if !heavy.modules.reload() {
            return Err("/proc/self/maps cannot be read");
        }
        if !segment::install() {
            return Err("the gs register is not free");
        }
        entry::install(self, &heavy.modules);
        heap::adopt_early_blocks(self);
        crate::check::huge::beyond_start(self.engine.node_memory());
        heavy.translator =
            Some(Translator::new(settings, libraries).ok_or("executable memory cannot be mapped")?);
        Ok(())
    }
}

/// Whether accesses are being checked.
#[inline]
pub fn is_translating() -> bool {
    translate::enter_address() != 0
}
