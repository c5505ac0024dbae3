//! Which parts of a DWARF type are atomic.

use crate::dwarf::Die;
use gimli::constants as dw;

/// Corrupt DWARF can make a type contain itself.
const MAX_STEPS: usize = 64;

/// What follows `atomic_` in the typedefs of `<stdatomic.h>`, since DWARF 4 has no `_Atomic`.
const C_TYPEDEFS: &[&str] = &[
    "bool",
    "char",
    "flag",
    "int",
    "llong",
    "long",
    "ptrdiff_t",
    "schar",
    "short",
    "size_t",
    "uchar",
    "uint",
    "ullong",
    "ulong",
    "ushort",
    "wchar_t",
];
const CPP_CLASSES: &[&str] = &[
    "atomic<",
    "__atomic_base<",
    "__atomic_flag_base",
    "__cxx_atomic_impl<",
];
const RUST_SUFFIXES: &[&str] = &[
    "Bool", "I8", "I16", "I32", "I64", "Isize", "U8", "U16", "U32", "U64", "Usize",
];

fn is_atomic_itself(type_: &Die) -> bool {
    let name = || type_.name().unwrap_or_default();
    match type_.entry.tag() {
        dw::DW_TAG_atomic_type => true,
        // For DWARF 4, GCC turns the typedef into a base type of the same name.
        dw::DW_TAG_typedef | dw::DW_TAG_base_type => name()
            .strip_prefix("atomic_")
            .is_some_and(|rest| C_TYPEDEFS.iter().any(|known| rest.starts_with(known))),
        dw::DW_TAG_structure_type | dw::DW_TAG_class_type => {
            let name = name();
            let is_rust = |rest: &str| {
                RUST_SUFFIXES.contains(&rest) || rest.starts_with("Ptr<") || rest.starts_with('<')
            };
            name == "atomic_flag"
                || CPP_CLASSES.iter().any(|class| name.starts_with(class))
                || name.strip_prefix("Atomic").is_some_and(is_rust) && is_rust_unit(type_)
        }
        _ => false,
    }
}

fn is_rust_unit(die: &Die) -> bool {
    let root = die.unit.entry(die.unit.header.root_offset()).ok();
    let language = root.and_then(|root| root.attr_value(dw::DW_AT_language));
    language == Some(gimli::AttributeValue::Language(dw::DW_LANG_Rust))
}

fn is_alias(type_: &Die) -> bool {
    matches!(
        type_.entry.tag(),
        dw::DW_TAG_typedef
            | dw::DW_TAG_const_type
            | dw::DW_TAG_volatile_type
            | dw::DW_TAG_restrict_type
            | dw::DW_TAG_atomic_type
    )
}

/// The type, and then each type that it is another name for.
fn aliases<'a>(type_: &Die<'a>) -> impl Iterator<Item = Die<'a>> + use<'a> {
    let next = |die: &Die<'a>| is_alias(die).then(|| die.type_())?;
    std::iter::successors(Some(type_.clone()), next).take(MAX_STEPS)
}

pub fn is_atomic(type_: &Die) -> bool {
    aliases(type_).any(|die| is_atomic_itself(&die))
}

/// What a pointer points to, or an array's element.
pub fn element<'a>(type_: &Die<'a>) -> Option<Die<'a>> {
    let bare = aliases(type_).last()?;
    matches!(
        bare.entry.tag(),
        dw::DW_TAG_pointer_type | dw::DW_TAG_array_type
    )
    .then(|| bare.type_())?
}

pub fn size(type_: &Die) -> Option<u64> {
    let mut count = 1u64;
    let mut type_ = type_.clone();
    for _ in 0..MAX_STEPS {
        if let Some(size) = type_.number(dw::DW_AT_byte_size) {
            return size.checked_mul(count);
        }
        match type_.entry.tag() {
            dw::DW_TAG_array_type => {
                for range in type_.children() {
                    let from_bound = || range.number(dw::DW_AT_upper_bound)?.checked_add(1);
                    count =
                        count.checked_mul(range.number(dw::DW_AT_count).or_else(from_bound)?)?;
                }
            }
            _ if is_alias(&type_) => {}
            dw::DW_TAG_pointer_type | dw::DW_TAG_reference_type => return count.checked_mul(8),
            _ => return None,
        }
        type_ = type_.type_()?;
    }
    None
}

/// Whether the byte at `offset` within a value of this type belongs to an atomic.
pub fn is_atomic_at(type_: &Die, offset: u64) -> bool {
    let mut steps = MAX_STEPS;
    descend(type_, offset, &mut steps)
}

fn descend(type_: &Die, offset: u64, steps: &mut usize) -> bool {
    let Some(bare) = aliases(type_).last().filter(|_| *steps > 0) else {
        return false;
    };
    *steps -= 1;
    if is_atomic(type_) {
        return true;
    }
    match bare.entry.tag() {
        dw::DW_TAG_array_type => bare.type_().is_some_and(|element| {
            let within = size(&element).and_then(|size| offset.checked_rem(size));
            within.is_some_and(|within| descend(&element, within, steps))
        }),
        dw::DW_TAG_structure_type | dw::DW_TAG_class_type | dw::DW_TAG_union_type => {
            let mut members = bare.children().into_iter();
            members.any(|member| {
                covering(&member, offset)
                    .is_some_and(|(type_, within)| descend(&type_, within, steps))
            })
        }
        _ => false,
    }
}

/// The type of a data member or base class that covers `offset`, and the offset within it.
fn covering<'a>(member: &Die<'a>, offset: u64) -> Option<(Die<'a>, u64)> {
    let is_data = matches!(
        member.entry.tag(),
        dw::DW_TAG_member | dw::DW_TAG_inheritance
    ) && !member.entry.has_attr(dw::DW_AT_declaration);
    let type_ = member.type_().filter(|_| is_data)?;
    let start = match member.entry.attr(dw::DW_AT_data_member_location) {
        Some(location) => location.udata_value()?,
        None => 0,
    };
    let within = offset.checked_sub(start)?;
    (within < size(&type_)?).then_some((type_, within))
}
