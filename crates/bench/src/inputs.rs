//! The input files, which are the same on every machine.

use std::fs;

use anyhow::Result;
use fastrand::Rng;

use crate::setting::{Setting, clean_command, output_of};

const CORPUS_BYTES: usize = 8 << 20;

pub fn generate(setting: &Setting) -> Result<()> {
    let folder = setting.folder("inputs")?;
    let (corpus, complete) = (corpus(), folder.join("complete"));
    if complete.exists() && fs::read(folder.join("corpus"))? == corpus {
        return Ok(());
    }
    fs::write(folder.join("corpus"), corpus)?;
    output_of(&mut clean_command(
        setting.sources.join("stock/make-repository"),
        &folder,
    ))?;
    Ok(fs::write(complete, "")?)
}

/// Short lines of made-up words, a few of them common and most rare, as in prose.
fn corpus() -> Vec<u8> {
    let mut rng = Rng::with_seed(1997);
    let words: Vec<String> = (0..20_000)
        .map(|_| (0..rng.u8(2..10)).map(|_| rng.lowercase()).collect())
        .collect();
    let mut text = Vec::with_capacity(CORPUS_BYTES);
    while text.len() < CORPUS_BYTES {
        for _ in 0..rng.u8(2..7) {
            let rank = (words.len() as f64).powf(rng.f64()) as usize;
            text.extend(words[rank - 1].bytes().chain([b' ']));
        }
        text.pop();
        text.push(b'\n');
    }
    text.truncate(CORPUS_BYTES);
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_corpus_repeats_and_has_enough_lines_for_sort_to_use_threads() {
        let text = corpus();
        assert!(text == corpus());
        assert!(text.iter().filter(|&&byte| byte == b'\n').count() > 128 * 1024);
    }
}
