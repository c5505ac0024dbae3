use std::io::{self, Write};

use eraser_report::Finding;
use rustc_hash::FxHashMap;

use super::{
    BLOCK_HEADER_BYTES, MAGIC, MAX_BLOCK_BYTES, Module, Record, VERSION, distance, locate,
};
use crate::{Action, Event};

/// A crash loses at most this much, and one write in this many bytes is cheap.
const BLOCK_BYTES: usize = 64 << 10;
/// Kept free below the limit for the record that ends the trace.
const ENDING_BYTES: usize = BLOCK_HEADER_BYTES + 1;

/// Why an encoder takes no more events.
#[derive(Debug)]
pub enum Stopped {
    Finished,
    LimitReached,
    Failed(io::Error),
}

/// Writes a recorded trace, a whole block in each call to its sink.
///
/// Events must arrive in an order that could have happened: a lock after it is taken, an unlock
/// or release before it is done, a create before the child runs.
pub struct Encoder<W> {
    sink: W,
    room: u64,
    block: Vec<u8>,
    last_address: u64,
    modules: Vec<Module>,
    stacks: FxHashMap<(u64, u32), u32>,
    stack_count: u32,
    stopped: Option<Stopped>,
}

impl<W: Write> Encoder<W> {
    /// The trace will have at most `limit` bytes, or the 25 of an empty trace if that is more.
    pub fn new(mut sink: W, limit: u64) -> Self {
        let header = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        Self {
            stopped: sink.write_all(&header).err().map(Stopped::Failed),
            sink,
            room: limit.saturating_sub((header.len() + ENDING_BYTES) as u64),
            block: vec![0; BLOCK_HEADER_BYTES],
            last_address: 0,
            modules: Vec::new(),
            stacks: FxHashMap::default(),
            stack_count: 0,
        }
    }

    /// Declares a module, before any stack or variable in it is used. Repeats are free.
    pub fn module(&mut self, module: Module) {
        let overlaps = |known: &&Module| known.start < module.end && module.start < known.end;
        match self.modules.iter().rfind(overlaps) {
            Some(known) if *known == module => return,
            Some(_) => self.stacks.clear(),
            None => {}
        }
        self.push(&Record::Module(module.clone()));
        self.modules.push(module);
    }

    /// The number of the stack that the caller knows as `key`, such as an address and a call id.
    ///
    /// `frames` is read only for a new key. It gives run-time addresses, innermost first, each
    /// within its instruction: a return address less one.
    pub fn stack(&mut self, key: (u64, u32), frames: impl IntoIterator<Item = u64>) -> u32 {
        if let Some(known) = self.known_stack(key) {
            return known;
        }
        let places = frames
            .into_iter()
            .map(|address| locate(&self.modules, address))
            .collect();
        self.push(&Record::Stack(places));
        self.stack_count += 1;
        self.stacks.insert(key, self.stack_count);
        self.stack_count
    }

    pub fn known_stack(&self, key: (u64, u32)) -> Option<u32> {
        self.stacks.get(&key).copied()
    }

    pub fn sink(&self) -> &W {
        &self.sink
    }

    pub fn event(&mut self, mut event: Event) {
        if let Action::Access(span, _) = &mut event.action {
            let previous = std::mem::replace(&mut self.last_address, span.address);
            span.address = distance(previous, span.address);
        }
        self.push(&Record::Event(event));
    }

    pub fn thread_name(&mut self, thread: u32, name: &str) {
        self.push(&Record::ThreadName(thread, name.into()));
    }

    /// Keeps a misuse or a real deadlock, which no analysis of the events would find again.
    pub fn finding(&mut self, finding: &Finding) {
        self.push(&Record::Finding(finding.to_json_line()));
    }

    /// Writes the events so far as a block, so that a crash cannot lose them.
    pub fn flush(&mut self) {
        if self.stopped.is_some() || self.block.len() == BLOCK_HEADER_BYTES {
            return;
        }
        let (header, records) = self.block.split_at_mut(BLOCK_HEADER_BYTES);
        let length = (records.len() as u32).to_le_bytes();
        let sums = [crc32fast::hash(&length), crc32fast::hash(records)].map(u32::to_le_bytes);
        header.copy_from_slice([length, sums[0], sums[1]].as_flattened());
        let written = self
            .sink
            .write_all(&self.block)
            .and_then(|()| self.sink.flush());
        self.stopped = written.err().map(Stopped::Failed);
        self.room = self.room.saturating_sub(self.block.len() as u64);
        self.block.truncate(BLOCK_HEADER_BYTES);
        self.last_address = 0;
    }

    /// Marks the trace as complete. Later events are ignored.
    pub fn finish(&mut self) {
        self.stop(&Record::End, Stopped::Finished);
    }

    pub fn stopped(&self) -> Option<&Stopped> {
        self.stopped.as_ref()
    }

    fn push(&mut self, record: &Record) {
        if self.stopped.is_some() {
            return;
        }
        let before = self.block.len();
        self.append(record);
        if self.block.len() as u64 > self.room.min(MAX_BLOCK_BYTES as u64) {
            self.block.truncate(before);
            self.stop(&Record::LimitReached, Stopped::LimitReached);
        } else if self.block.len() >= BLOCK_BYTES {
            self.flush();
        }
    }

    fn append(&mut self, record: &Record) {
        postcard::to_io(record, &mut self.block).expect("a vector takes any record");
    }

    fn stop(&mut self, last: &Record, why: Stopped) {
        if self.stopped.is_none() {
            self.append(last);
            self.flush();
            self.stopped.get_or_insert(why);
        }
    }
}
