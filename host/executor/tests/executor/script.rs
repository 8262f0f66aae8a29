//! Makes small runtimes from wat, with every host function imported and the layout of a real one.

use mortise_executor::{Error, Executor, Fault, Instance, Purpose, Runtime, THREAD_STACK_BYTES};
use mortise_trie::{Overlay, Trie};
use wit_component::{ComponentEncoder, StringEncoding};

/// Interface, function, and core type: `i` is an `i32` and `l` an `i64`, with results after `>`.
const IMPORTS: &str = "
    storage get iii, storage contains ii>i, storage set iiii, storage clear ii,
    storage append iiii, storage next-key iii, storage clear-prefix iiii,
    storage start-transaction >, storage commit-transaction >, storage rollback-transaction >,
    storage root i, hashing blake2b128 iii, hashing blake2b256 iii, hashing twox64 ii>l,
    hashing twox128 iii, hashing keccak256 iii, hashing sha256 iii, signatures verify iiiiiii>i,
    signatures require iiiiiii, signatures secp256k1-recover iiiii, bls verify iiiiii>i,
    bls verify-aggregate iiiiii>i, bls verify-possession iiii>i, trie root iii,
    trie ordered-root iii, trie read-proof lllliiiii, code version iiii, log write iii, log abort ii";

const DATA_START: usize = 1024;

/// Where a method has the host put a result, and what `answer` gives.
pub(crate) const OUT: &str = "(i32.const 64)";
/// The call's input as arguments.
pub(crate) const INPUT: &str = "(local.get $input) (local.get $length)";
/// Answers with the optional bytes that the host put at `OUT`. None becomes an unknown method.
pub(crate) const FORWARD: &str = "(return (i32.const 64))";

/// Answers with the first `length` bytes at `OUT`.
pub(crate) fn answer(length: usize) -> String {
    format!("(return (call $answer {OUT} (i32.const {length})))")
}

#[derive(Default)]
pub(crate) struct Script {
    data: Vec<u8>,
    /// Further functions and globals.
    pub(crate) items: String,
    methods: String,
}

impl Script {
    fn place(&mut self, bytes: &[u8]) -> u32 {
        self.data.resize(self.data.len().next_multiple_of(4), 0);
        self.data.extend(bytes);
        (DATA_START + self.data.len() - bytes.len()) as u32
    }

    /// A `list<u8>` or string as arguments.
    pub(crate) fn bytes(&mut self, bytes: impl AsRef<[u8]>) -> String {
        format!("(i32.const {}) (i32.const {})", self.place(bytes.as_ref()), bytes.as_ref().len())
    }

    /// A list as arguments, each of whose items is `width` of these byte lists.
    pub(crate) fn lists(&mut self, lists: &[impl AsRef<[u8]>], width: usize) -> String {
        let spans = lists.iter().flat_map(|x| [self.place(x.as_ref()), x.as_ref().len() as u32]);
        let spans: Vec<u8> = spans.flat_map(u32::to_le_bytes).collect();
        format!("(i32.const {}) (i32.const {})", self.place(&spans), lists.len() / width)
    }

    /// Adds a method, which is known by its first letter. By default it answers with no bytes.
    pub(crate) fn method(&mut self, letter: char, body: &str) -> &mut Self {
        self.methods += &format!(
            "(if (i32.eq (i32.load8_u (local.get $method)) (i32.const {})) (then {body} {}))",
            letter as u8,
            answer(0),
        );
        self
    }

    pub(crate) fn blob(&mut self) -> Vec<u8> {
        let version = self.bytes("v1");
        self.method('C', &format!("(return (call $answer {version}))"));
        let imports = IMPORTS.split(',').map(|import| {
            let [interface, name, ty] = import.split_whitespace().collect::<Vec<_>>()[..] else {
                panic!("malformed: {import}")
            };
            let ty = ty.replace('i', " i32").replace('l', " i64").replace('>', ") (result");
            let module = format!("mortise:host/{interface}@1.0.0");
            format!(r#"(import "{module}" "{name}" (func ${interface}.{name} (param {ty})))"#)
        });
        let imports: String = imports.collect();
        let data: String = self.data.iter().map(|byte| format!("\\{byte:02x}")).collect();
        let Self { items, methods, .. } = self;
        let module = format!(
            r#"(module {imports}
              (memory (export "memory") 32)
              (data (i32.const {DATA_START}) "{data}")
              (global $heap (mut i32) (i32.const 0x40000))
              (func (export "cabi_realloc") (param i32 i32 i32 i32) (result i32)
                (global.get $heap)
                (global.set $heap (i32.add (global.get $heap) (local.get 3))))
              (func $answer (param i32 i32) (result i32)
                (i32.store (i32.const 16) (i32.const 1))
                (i32.store (i32.const 20) (local.get 0))
                (i32.store (i32.const 24) (local.get 1))
                (i32.const 16))
              {items}
              (func (export "call")
                (param $method i32) (param i32) (param $input i32) (param $length i32) (result i32)
                {methods} (i32.const 0)))"#
        );
        let mut module = wat::parse_str(module).unwrap();
        let mut resolve = wit_parser::Resolve::default();
        let wit = include_str!("../../../../host-functions/wit/host.wit");
        let package = resolve.push_str("host.wit", wit).unwrap();
        let world = resolve.select_world(&[package], None).unwrap();
        wit_component::embed_component_metadata(&mut module, &resolve, world, StringEncoding::UTF8)
            .unwrap();
        ComponentEncoder::default().module(&module).unwrap().encode().unwrap()
    }

    pub(crate) fn load(&mut self) -> Runtime {
        Executor::new(None).unwrap().load(&self.blob()).unwrap()
    }

    pub(crate) fn start(&mut self, purpose: Purpose) -> Instance {
        start(&self.load(), purpose)
    }
}

pub(crate) fn start(runtime: &Runtime, purpose: Purpose) -> Instance {
    runtime.instance(Overlay::new(Trie::in_memory()), purpose)
}

pub(crate) fn fault<T>(fault: Fault) -> Result<T, Error> {
    Err(fault.into())
}

pub(crate) fn on_a_large_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(THREAD_STACK_BYTES).spawn(test).unwrap().join().unwrap();
}

/// The component in `tests/blobs/<name>.wat`.
pub(crate) fn handwritten(name: &str) -> Vec<u8> {
    wat::parse_file(format!("{}/tests/blobs/{name}.wat", env!("CARGO_MANIFEST_DIR"))).unwrap()
}
