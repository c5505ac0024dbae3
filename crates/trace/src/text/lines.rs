//! Lines of UTF-8 from a stream in any common encoding, in a buffer of fixed size.

use std::io::{ErrorKind, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Error, Result};

pub const MAX_LINE_BYTES: usize = 4096;
const BUFFER_BYTES: usize = 64 << 10;

pub struct Lines<'a> {
    input: Box<dyn Read + 'a>,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    after_carriage_return: bool,
    /// The number of the line last returned.
    pub number: u64,
}

impl<'a> Lines<'a> {
    /// `head` is a copy of the first bytes of `input`.
    pub fn new(head: &[u8], input: impl Read + 'a) -> Result<Self> {
        let refuse = |what| Err(Error::Refused(what));
        let encoding = match head {
            [0xff, 0xfe, 0, 0, ..]
            | [0, 0, 0xfe, 0xff, ..]
            | [1..=0xff, 0, 0, 0, ..]
            | [0, 0, 0, 1..=0xff, ..] => {
                return refuse("the file is UTF-32 or not text; save it as UTF-8".into());
            }
            [0x1f, 0x8b, ..]
            | [0x28, 0xb5, 0x2f, 0xfd, ..]
            | [0xfd, b'7', b'z', ..]
            | [b'P', b'K', 3, 4, ..] => {
                return refuse("the file is compressed; unpack it, or pipe it in as `-`".into());
            }
            // Without a mark, UTF-16 shows by the zero half of a leading ASCII character.
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Some(UTF_16BE),
            _ => None,
        };
        let input: Box<dyn Read> = match encoding {
            Some(_) => Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(encoding)
                    .build(input),
            ),
            None => Box::new(input),
        };
        let buffer = vec![0; BUFFER_BYTES].into();
        Ok(Self {
            input,
            buffer,
            start: 0,
            end: 0,
            after_carriage_return: false,
            number: 0,
        })
    }

    /// The next line and its number. A line ends in LF, CRLF or CR.
    #[inline]
    pub fn next(&mut self) -> Result<Option<(u64, &[u8])>> {
        loop {
            let pending = &self.buffer[self.start..self.end];
            let ending = memchr::memchr2(b'\n', b'\r', pending);
            let length = ending.unwrap_or(pending.len());
            if length > MAX_LINE_BYTES {
                let cause = format!("the line is longer than the limit of {MAX_LINE_BYTES} bytes");
                return Err(Error::Line(self.number + 1, cause));
            }
            let ending = ending.map(|at| pending[at]);
            if ending.is_none() && self.refill()? {
                continue;
            }
            if ending.is_none() && length == 0 {
                return Ok(None);
            }
            let line = self.start..self.start + length;
            self.start = self.end.min(line.end + 1);
            let completes_crlf = self.after_carriage_return && length == 0 && ending == Some(b'\n');
            self.after_carriage_return = ending == Some(b'\r');
            if !completes_crlf {
                self.number += 1;
                return Ok(Some((self.number, &self.buffer[line])));
            }
        }
    }

    fn refill(&mut self) -> Result<bool> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= std::mem::take(&mut self.start);
        loop {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(count) => {
                    self.end += count;
                    return Ok(count > 0);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}
