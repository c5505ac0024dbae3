/// Why a trace cannot be analysed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("line {0}: {1}")]
    Line(u64, String),
    #[error("event {0}: {1}")]
    Event(u64, String),
    #[error("the block at byte {0} is damaged: {1}")]
    Block(u64, String),
    #[error("{0}")]
    Refused(String),
}

pub type Result<T> = std::result::Result<T, Error>;
