//! Writes random instruction sequences as assembly.
//!
//! A sequence always ends, touches only the arena and its own stack, and never reads a flag that
//! the manual leaves undefined. So any correct way of running it gives the same state.

use fastrand::Rng;

use super::operand::{Choice, Place, Register};
use super::template::{ALL_FLAGS, Flags, Template, flags, supported};

const SEQUENCES: usize = 100;
const DEEPEST_NESTING: u32 = 3;
const CONDITIONS: [(&str, &str); 10] = [
    ("o", "o"),
    ("b", "c"),
    ("ae", "c"),
    ("e", "z"),
    ("ne", "z"),
    ("a", "cz"),
    ("s", "s"),
    ("p", "p"),
    ("l", "so"),
    ("g", "zso"),
];

struct Generator<'a> {
    rng: Rng,
    templates: &'a [Template],
    fixed_address: bool,
    text: String,
    labels: u32,
    defined: Flags,
    pushed: i64,
}

/// The sequences for a seed, in terms of the macros of `differential.inc`.
pub fn assembly(seed: u64, fixed_address: bool) -> String {
    let mut generator = Generator {
        rng: Rng::with_seed(seed),
        templates: &supported(),
        fixed_address,
        text: "#include \"differential.inc\"\n".into(),
        labels: 0,
        defined: ALL_FLAGS,
        pushed: 0,
    };
    for number in 0..SEQUENCES {
        generator.emit(format!("BEGIN sequence_{number}"));
        generator.defined = ALL_FLAGS;
        // A short sequence makes a fault easy to read, and a long one finds more.
        generator.block(2 + number / 2, 0);
        generator.emit(format!("FINISH {:#x}", generator.defined));
    }
    generator.text
}

impl Generator<'_> {
    fn emit(&mut self, line: impl AsRef<str>) {
        if !line.as_ref().is_empty() {
            self.text.extend([line.as_ref(), "\n"]);
        }
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!(".L{}", self.labels)
    }

    fn register(&mut self, size: char) -> String {
        Register::pick(&mut self.rng, Choice::Any).name(size)
    }

    fn define(&mut self, needed: Flags) {
        if needed & !self.defined != 0 {
            let (left, right) = (self.register('q'), self.register('q'));
            self.emit(format!("cmp {left}, {right}"));
            self.defined = ALL_FLAGS;
        }
    }

    fn condition(&mut self) -> &'static str {
        let (name, reads) = CONDITIONS[self.rng.usize(..CONDITIONS.len())];
        self.define(flags(reads));
        name
    }

    fn memory(&mut self, place: Place, choice: Choice) -> String {
        let (setup, operand) = place.address(&mut self.rng, choice, self.fixed_address);
        self.emit(setup);
        operand
    }

    fn block(&mut self, length: usize, nesting: u32) {
        for _ in 0..length {
            match self.rng.u8(..30) {
                0..=4 if nesting == DEEPEST_NESTING => self.instruction(),
                0 | 1 => self.branch(nesting),
                2 => self.repeat(nesting),
                3 | 4 => self.call(nesting),
                5 => self.jump(),
                6 | 7 => self.neighbours(),
                _ => self.instruction(),
            }
        }
    }

    fn nested(&mut self, nesting: u32, pushed: i64) {
        let length = self.rng.usize(1..6);
        self.pushed += pushed;
        self.block(length, nesting + 1);
        self.pushed -= pushed;
    }

    fn instruction(&mut self) {
        let template = &self.templates[self.rng.usize(..self.templates.len())];
        let size = char::from(template.sizes.as_bytes()[self.rng.usize(..template.sizes.len())]);
        self.define(template.reads);
        let mut text = template.text.replace("{s}", &size.to_string());
        if text.contains("{c}") {
            text = text.replace("{c}", self.condition());
        }
        let choice = match () {
            () if text.contains("{h}") => Choice::WithoutRex,
            () if text.contains('%') => Choice::SpareFirstFour,
            () => Choice::Any,
        };
        for (placeholder, aligned) in [("{m}", false), ("{M}", true)] {
            if text.contains(placeholder) {
                let place = Place::pick(&mut self.rng, aligned, self.pushed);
                text = text.replace(placeholder, &self.memory(place, choice));
            }
        }
        for letter in "rbwlqhoxyzkain".chars() {
            let placeholder = format!("{{{letter}}}");
            while text.contains(&placeholder) {
                let operand = self.operand(if letter == 'r' { size } else { letter });
                text = text.replacen(&placeholder, &operand, 1);
            }
        }
        self.emit(text);
        self.defined = (self.defined | template.sets) & !template.undefines;
    }

    fn operand(&mut self, letter: char) -> String {
        let rng = &mut self.rng;
        match letter {
            'h' => ["%ah", "%bh", "%ch", "%dh"][rng.usize(..4)].into(),
            'o' => Register::pick(rng, Choice::WithoutRex).name('l'),
            'x' | 'y' => format!("%{letter}mm{}", rng.u8(..16)),
            'z' => format!("%zmm{}", rng.u8(..32)),
            'k' => format!("%k{}", rng.u8(1..8)),
            'a' => Place::Arena(Place::in_arena(rng)).direct(0),
            'i' => format!("${}", rng.i8(..)),
            'n' => format!("${}", rng.u8(1..8)),
            size => self.register(size),
        }
    }

    /// Accesses off one moving base, which invite a translator to merge its checks.
    fn neighbours(&mut self) {
        let base = Register::pick(&mut self.rng, Choice::Any);
        let (start, pointer) = (self.operand('a'), base.name('q'));
        self.emit(format!("lea {start}, {pointer}"));
        for _ in 0..self.rng.u8(2..7) {
            let other = Register::pick(&mut self.rng, Choice::Any);
            let value = other.name(['b', 'w', 'l', 'q'][self.rng.usize(..4)]);
            let memory = format!("{}({pointer})", self.rng.i8(-4..4) * 4);
            let line = match self.rng.u8(..5) {
                0 => format!("lea {memory}, {pointer}"),
                1 | 2 if other != base => format!("mov {memory}, {value}"),
                _ => format!("mov {value}, {memory}"),
            };
            self.emit(line);
        }
    }

    fn branch(&mut self, nesting: u32) {
        let (taken, end) = (self.label(), self.label());
        let test = match self.rng.u8(..6) {
            // These reach only 127 bytes, hence the hop.
            0 => {
                let jump = ["jrcxz", "jecxz"][self.rng.usize(..2)];
                format!(
                    "mov ${}, %ecx; {jump} 1f; jmp 2f; 1: jmp {taken}; 2:",
                    self.rng.u8(..2)
                )
            }
            _ => format!("j{} {taken}", self.condition()),
        };
        self.emit(test);
        let at_branch = self.defined;
        self.nested(nesting, 0);
        let not_taken = std::mem::replace(&mut self.defined, at_branch);
        self.emit(format!("jmp {end}\n{taken}:"));
        self.nested(nesting, 0);
        self.emit(format!("{end}:"));
        self.defined &= not_taken;
    }

    fn repeat(&mut self, nesting: u32) {
        let (top, count) = (self.label(), self.operand('n'));
        let by_loop = self.rng.bool();
        let counter = if by_loop {
            "%rcx".into()
        } else {
            self.register('q')
        };
        self.define(ALL_FLAGS);
        self.emit(format!("mov {count}, {counter}\n{top}: push {counter}"));
        self.nested(nesting, 8);
        self.define(ALL_FLAGS);
        let close = if by_loop {
            let kind = ["loop", "loope", "loopne"][self.rng.usize(..3)];
            format!("{kind} 1f; jmp 2f; 1: jmp {top}; 2:")
        } else {
            format!("dec {counter}; jnz {top}")
        };
        self.emit(format!("pop {counter}; {close}"));
    }

    /// The operand of a jump or call: the label itself, a register or memory.
    fn target(&mut self, label: &str) -> String {
        let way = self.rng.u8(..3);
        if way == 0 {
            return label.into();
        }
        let register = self.register('q');
        self.emit(format!("lea {label}(%rip), {register}"));
        if way == 1 {
            return format!("*{register}");
        }
        let place = Place::pick(&mut self.rng, false, self.pushed);
        self.emit(format!("mov {register}, {}", place.direct(0)));
        format!("*{}", self.memory(place, Choice::Any))
    }

    fn jump(&mut self) {
        let label = self.label();
        let target = self.target(&label);
        self.emit(format!("jmp {target}\nud2\n{label}:"));
    }

    fn call(&mut self, nesting: u32) {
        let (function, end) = (self.label(), self.label());
        let argument_bytes = if self.rng.u8(..4) == 0 { 8 } else { 0 };
        if argument_bytes > 0 {
            let argument = self.register('q');
            self.emit(format!("push {argument}"));
        }
        self.pushed += argument_bytes;
        let target = self.target(&function);
        self.emit(format!("call {target}\njmp {end}\n{function}:"));
        self.nested(nesting, 8);
        self.pushed -= argument_bytes;
        self.emit(if argument_bytes > 0 { "ret $8" } else { "ret" });
        self.emit(format!("{end}:"));
    }
}
