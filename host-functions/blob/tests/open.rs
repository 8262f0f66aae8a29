//! Each rule of `open`, tripped alone in a component that otherwise passes.

use mortise_blob::{BlobError, MAX_BYTES, open, pack};

const CALL: &str = r#"
    (core module $main
      (memory (export "memory") 1)
      (func (export "any") (param i32 i32 i32 i32) (result i32) unreachable))
    (core instance $main (instantiate $main))
    (func $call (export "call") (param "method" string) (param "input" (list u8))
      (result (option (list u8)))
      (canon lift (core func $main "any")
        (memory (core memory $main "memory")) (realloc (core func $main "any"))))"#;

fn component(fields: &str) -> Vec<u8> {
    wat::parse_str(format!("(component {fields})")).unwrap()
}

fn with(more: &str) -> Result<(), BlobError> {
    open(&component(&format!("{CALL} {more}"))).map(drop)
}

fn with_module(fields: &str) -> Result<(), BlobError> {
    with(&format!("(core module {fields})"))
}

#[test]
fn a_component_opens_packed_or_bare() {
    let component = component(CALL);
    let blob = pack(&component);
    assert_eq!(blob[..12], [&b"mortise\x01"[..], &(component.len() as u32).to_le_bytes()].concat());
    assert_eq!(open(&blob).unwrap(), component);
    assert_eq!(open(&component).unwrap(), component);
}

#[test]
fn a_bomb_is_refused_whatever_length_it_states() {
    let mut bomb = pack(vec![0; MAX_BYTES + 1]);
    assert_eq!(open(&bomb), Err(BlobError::TooLarge(MAX_BYTES + 1)));
    bomb[8..12].copy_from_slice(&1000u32.to_le_bytes());
    assert_eq!(open(&bomb), Err(BlobError::Corrupt));
}

#[test]
fn other_files_are_named() {
    assert_eq!(open(&vec![0; MAX_BYTES + 1]), Err(BlobError::TooLarge(MAX_BYTES + 1)));
    assert_eq!(open(b""), Err(BlobError::NotWasm));
    assert_eq!(open(&pack(b"plain text")), Err(BlobError::NotWasm));
    assert_eq!(open(&wat::parse_str("(module)").unwrap()), Err(BlobError::CoreModule));
    assert_eq!(open(b"mortise\x02"), Err(BlobError::NewerFormat(2)));
    let mut overstated = pack(component(CALL));
    overstated[10] = 1;
    assert_eq!(open(&overstated), Err(BlobError::Corrupt));
}

#[test]
fn no_cut_passes_and_no_changed_byte_panics() {
    for blob in [pack(component(CALL)), component(CALL)] {
        for index in 0..blob.len() {
            assert!(open(&blob[..index]).is_err() || blob.starts_with(b"\0asm"));
            for flip in [1, 0x10, 0x80, 0xff] {
                let mut changed = blob.clone();
                changed[index] ^= flip;
                _ = open(&changed);
            }
        }
    }
}

#[test]
fn all_that_rust_emits_for_either_wasm_target_passes() {
    let module = r#"
        (import "a" "b" (memory 1)) (table 1 funcref) (global (export "g") (mut i32) (i32.const 0))
        (func (result i32 i32)
          (memory.copy (i32.const 0) (i32.const 0) (i32.const 0))
          (drop (table.grow (ref.null func) (i32.const 0)))
          (i32.extend8_s (i32.const 0))
          (i32.trunc_sat_f64_s (f64.const 0)))
        (@custom "producers" "\00")"#;
    assert_eq!(with_module(module), Ok(()));
}

#[test]
fn features_outside_the_list_are_refused() {
    for (module, named) in [
        ("(func (drop (v128.const i64x2 0 0)))", "SIMD"),
        ("(func return_call 0)", "tail call"),
        (r#"(import "a" "b" (memory 1 1 shared))"#, "threads"),
        (r#"(import "a" "b" (memory i64 1))"#, "memory64"),
        ("(tag)", "exceptions"),
        ("(type (struct))", "gc"),
        ("(func (param externref))", "gc"),
        ("(global i32 (i32.add (i32.const 1) (i32.const 1)))", "constant"),
    ] {
        let refusal = with_module(module);
        assert!(
            matches!(&refusal, Err(BlobError::Invalid(why)) if why.contains(named)),
            "{refusal:?}"
        );
    }
}

#[test]
fn each_count_passes_at_its_limit_and_fails_above() {
    let in_module = |item: &str, count| format!("(core module {})", item.repeat(count));
    let function_type =
        |side, count| in_module(&format!("(type (func ({side} {})))", "i64 ".repeat(count)), 1);
    let import = |index| format!(r#"(import "i{index}" (instance))"#);
    let lift = r#"(func (param "a" u32) (param "b" u32) (param "c" u32) (param "d" u32)
        (result u32) (canon lift (core func $any)))"#;
    let any = r#"(alias core export $main "any" (core func $any))"#;
    type Fields<'a> = &'a dyn Fn(usize) -> String;
    let cases: [(&str, usize, Fields); 12] = [
        ("core modules", 8, &|n| "(core module)".repeat(n - 1)),
        ("core instances", 64, &|n| "(core instance)".repeat(n - 1)),
        ("memories", 1, &|n| in_module("(memory 0)", n - 1)),
        ("tables", 4, &|n| in_module("(table 0 funcref)", n)),
        ("initial table elements", 1 << 16, &|n| in_module(&format!("(table {n} funcref)"), 1)),
        ("functions", 100_000, &|n| in_module("(func)", n - 1)),
        ("core types", 10_000, &|n| in_module("(type (func))", n - 1)),
        ("parameters of a function", 128, &|n| function_type("param", n)),
        ("results of a function", 16, &|n| function_type("result", n)),
        ("globals", 10_000, &|n| in_module("(global i32 (i32.const 0))", n)),
        ("data and element segments", 10_000, &|n| in_module("(data)", n)),
        ("lifted and lowered functions", 256, &|n| format!("{any} {}", lift.repeat(n - 1))),
    ];
    let too_many = |what, limit: usize| Err(BlobError::TooMany { what, limit: limit as u64 });
    for (what, limit, fields) in cases {
        assert_eq!(with(&fields(limit)), Ok(()), "{what}");
        assert_eq!(with(&fields(limit + 1)), too_many(what, limit));
    }
    let pages =
        |count: u32| open(&component(&CALL.replace(") 1)", &format!(") {count})")))).map(drop);
    assert_eq!([1024, 1025].map(pages), [Ok(()), too_many("initial memory pages", 1024)]);
    let long = format!("(func {})", "(drop (f64.const 0))".repeat(105_000));
    assert_eq!(with_module(&long), too_many("bytes in one function", 1 << 20));
    assert_eq!(with(&(0..65).map(import).collect::<String>()), too_many("imports", 64));
}

#[test]
fn layouts_that_could_escape_the_stack_count_are_refused() {
    let lower = r#"(core func (canon lower (func $call)
        (memory (core memory $main "memory")) (realloc (core func $main "any"))))"#;
    for (fields, named) in [
        ("(component)", "nested"),
        ("(instance)", "component instances"),
        ("(core instance (instantiate $main))", "two instances"),
        (r#"(export "again" (core module $main))"#, "exports other than"),
        ("(alias outer 0 0 (core module))", "outer aliases"),
        (lower, "after a `canon lift`"),
        ("(type $r (resource (rep i32))) (core func (canon resource.new $r))", "built-ins"),
    ] {
        let refusal = with(fields);
        assert!(
            matches!(refusal, Err(BlobError::Forbidden(what)) if what.contains(named)),
            "{fields}"
        );
    }
}

#[test]
fn imports_outside_the_host_interface_are_named() {
    const LOG: &str = "mortise:host/log@1.0.0";
    for (name, ty, item) in [
        ("wasi:cli/exit@0.2.0", "(instance)", ""),
        ("mortise:host/clock@1.0.0", "(instance)", ""),
        ("mortise:host/log@2.0.0", "(instance)", ""),
        ("mortise:host/log", "(instance)", ""),
        (LOG, "(func)", ""),
        (LOG, r#"(instance (export "shout" (func)))"#, "#shout"),
        (LOG, r#"(instance (export "file" (type (sub resource))))"#, "#file"),
    ] {
        let unknown = BlobError::UnknownImport(format!("{name}{item}"));
        assert_eq!(with(&format!(r#"(import "{name}" {ty})"#)), Err(unknown));
    }
    let later = with(r#"(import "mortise:host/clock@1.1.0" (instance))"#);
    assert_eq!(later, Err(BlobError::NewerRevision(2)));
}

#[test]
fn a_function_of_the_wrong_type_or_a_missing_export_is_named() {
    let abort = |ty: &str| {
        with(&format!(
            r#"(import "mortise:host/log@1.0.0" (instance (export "abort" (func {ty}))))"#
        ))
    };
    assert_eq!(abort(r#"(param "reason" string)"#), Ok(()));
    for ty in ["", r#"(param "reason" u32)"#, r#"(param "reason" string) (result bool)"#] {
        let name = "mortise:host/log@1.0.0#abort".into();
        assert_eq!(abort(ty), Err(BlobError::WrongType { name, expected: "func(string)" }));
    }
    let changed = |from, to| open(&component(&CALL.replace(from, to))).unwrap_err();
    assert!(
        matches!(changed("string", "(list u8)"), BlobError::WrongType { name, .. } if name == "call")
    );
    assert_eq!(changed(r#""call""#, r#""run""#), BlobError::MissingExport);
}
