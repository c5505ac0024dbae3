mod common;

use common::Program;
use eraser_symbols::{Symbolizer, imports};
use std::fs;

fn describe(symbolizer: &mut Symbolizer, program: &Program, vaddr: u64) -> Vec<String> {
    let frames = symbolizer.frames(&program.path, vaddr);
    assert!(
        frames
            .iter()
            .all(|f| f.offset == Some(vaddr) && f.module.as_deref() == program.path.to_str())
    );
    let name = |frame: &eraser_report::Frame| frame.function.clone().unwrap_or_default();
    frames
        .iter()
        .map(|frame| format!("{}:{}", name(frame), frame.line.unwrap_or(0)))
        .collect()
}

/// The frames at the sample's store, after `script` has changed the program.
fn frames_after(compiler: &str, script: &str) -> Vec<String> {
    let program = Program::build("frames.c", compiler);
    let vaddr = program.accesses("outer")[0];
    program.shell(script);
    describe(
        &mut Symbolizer::with_debug_root(program.directory.path().join("debug")),
        &program,
        vaddr,
    )
}

const INLINED: [&str; 2] = ["store:4", "outer:7"];

#[test]
fn inlined_frames_in_every_kind_of_build() {
    for flags in [
        "-O0 -gdwarf-5",
        "-O2 -gdwarf-4",
        "-O2 -no-pie",
        "-O2 -gz=zlib",
        "-O2 -gdwarf-4 -gz=zlib-gnu",
        "-O2 -flto -rdynamic",
    ] {
        assert_eq!(
            frames_after(&format!("gcc -g {flags}"), ""),
            INLINED,
            "{flags}"
        );
    }
}

#[test]
#[ignore = "needs binutils 2.40 or later"]
fn zstd_sections() {
    assert_eq!(
        frames_after(
            "gcc -g -O2",
            "objcopy --compress-debug-sections=zstd program"
        ),
        INLINED
    );
}

#[test]
fn debug_link_is_followed_unless_stale() {
    let split = "objcopy --only-keep-debug program p.debug; strip program; objcopy --add-gnu-debuglink=p.debug program";
    assert_eq!(frames_after("gcc -g -O2", split), INLINED);
    assert_eq!(
        frames_after("gcc -g -O2", &format!("{split}; echo >> p.debug")),
        [":0"]
    );
}

#[test]
fn debug_file_by_build_id() {
    let split = "mkdir -p debug/.build-id/ab; objcopy --only-keep-debug program debug/.build-id/ab/cdef01.debug; strip program";
    assert_eq!(
        frames_after("gcc -g -O2 -Wl,--build-id=0xabcdef01", split),
        INLINED
    );
}

#[test]
fn symbol_tables_stand_in_for_dwarf() {
    assert_eq!(frames_after("gcc -O2", ""), ["outer:0"]);
    assert_eq!(
        frames_after("gcc -O2 -rdynamic", "strip program"),
        ["outer:0"]
    );
    assert_eq!(frames_after("gcc -O2", "strip program"), [":0"]);
    assert_eq!(frames_after("gcc -O2", "rm program"), [":0"]);
}

#[test]
fn cpp_names_are_demangled() {
    let program = Program::build("atomics.cpp", "g++ -g -O2");
    let frames = describe(
        &mut Symbolizer::new(),
        &program,
        program.symbol("_ZN3app4lazyEi"),
    );
    assert_eq!(frames, ["app::lazy(int):13"]);
}

#[test]
fn a_forgotten_module_is_read_again() {
    let program = Program::build("frames.c", "gcc -g -O2");
    let (mut symbolizer, vaddr) = (Symbolizer::new(), program.accesses("outer")[0]);
    assert_eq!(describe(&mut symbolizer, &program, vaddr), INLINED);
    program.shell("strip program -o new; mv new program");
    assert_eq!(describe(&mut symbolizer, &program, vaddr), INLINED);
    symbolizer.forget(&program.path);
    assert_eq!(describe(&mut symbolizer, &program, vaddr), [":0"]);
}

#[test]
fn imports_name_their_got_slots() {
    for flags in ["", "-fno-plt"] {
        let program = Program::build("frames.c", &format!("gcc {flags}"));
        let slot = program.shell("objdump -R program | grep ' puts'");
        let slot = u64::from_str_radix(&slot[..16], 16).unwrap();
        assert_eq!(imports(&program.path, "put"), [(slot, "puts".into())]);
    }
}

#[test]
fn damaged_files_still_give_a_frame() {
    let program = Program::build("atomics.c", "gcc -g -O2");
    let (code, data) = (program.accesses("implicit")[0], program.symbol("table"));
    let original = fs::read(&program.path).unwrap();
    let mut seed = 1u64;
    let mut random = || {
        seed = seed
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (seed >> 33) as usize
    };
    for round in 0..2000 {
        let mut bytes = original.clone();
        for _ in 0..12 {
            bytes[random() % original.len()] = random() as u8;
        }
        if round % 20 == 0 {
            bytes.truncate(random() % original.len());
        }
        fs::write(&program.path, bytes).unwrap();
        let mut symbolizer = Symbolizer::new();
        for vaddr in [code, 0, u64::MAX] {
            assert_eq!(
                symbolizer.frames(&program.path, vaddr)[0].offset,
                Some(vaddr)
            );
            symbolizer.is_atomic_access(&program.path, vaddr);
        }
        symbolizer.global(&program.path, data + 4);
        imports(&program.path, "");
    }
}
