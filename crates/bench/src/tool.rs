//! The ways of running a workload.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Tool {
    Native,
    /// The unmodified program under the preload
    Eraser,
    /// Objects built with -fsanitize=thread, linked to Eraser
    Recompiled,
    /// The same objects, linked to Clang's ThreadSanitizer
    Tsan,
    Helgrind,
    /// Eraser with sample=1
    Sampled,
    /// Eraser with races=0
    LocksOnly,
    /// Eraser with stats=1, which is never timed
    #[value(skip)]
    Counted,
}

impl Tool {
    pub fn name(self) -> &'static str {
        match self {
            Self::Native => "native",
            Self::Eraser => "Eraser",
            Self::Recompiled => "recompiled",
            Self::Tsan => "TSan",
            Self::Helgrind => "Helgrind",
            Self::Sampled => "sample=1",
            Self::LocksOnly => "races=0",
            Self::Counted => "stats=1",
        }
    }

    pub fn preloads(self) -> bool {
        matches!(
            self,
            Self::Eraser | Self::Sampled | Self::LocksOnly | Self::Counted
        )
    }

    pub fn options(self) -> &'static str {
        match self {
            Self::Sampled | Self::LocksOnly | Self::Counted => self.name(),
            _ => "",
        }
    }
}
