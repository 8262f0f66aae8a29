//! Conversion of real Rust types, with the SCALE codec's own derives as the oracle.

use std::collections::BTreeMap;

use codec::{Compact, Decode, Encode};
use mortise_crypto::ss58;
use mortise_scale_json::{Accounts, Error, Problem, decode, encode, find_named, type_name};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use scale_info::{PortableRegistry, Registry, TypeInfo, meta_type};
use serde_json::{Value, json};

const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";

#[derive(Encode, Decode, TypeInfo)]
struct AccountId32([u8; 32]);

#[derive(Encode, Decode, TypeInfo)]
enum MultiAddress {
    Id(AccountId32),
    Index(#[codec(compact)] ()),
}

#[derive(Encode, Decode, TypeInfo)]
enum Call {
    Stop,
    #[codec(index = 3)]
    Pay {
        to_whom: MultiAddress,
        #[codec(compact)]
        amount: u128,
    },
    Batch(Vec<Call>),
}

#[derive(Encode, Decode, TypeInfo)]
struct Wrapper(Option<bool>);

#[derive(Encode, Decode, TypeInfo)]
enum Anything {
    Unsigned(u8, u16, u32, u64, u128),
    Signed(i8, i16, i32, i64, i128),
    Options(Option<u8>, Option<Option<u8>>, Option<()>, Option<Wrapper>),
    Lists { bytes: Vec<u8>, fixed: [u8; 2], pairs: [(bool, Compact<u8>); 2] },
    Others(String, Result<(), u8>, (u8,), Call),
    More(Box<Anything>, Box<Anything>),
}

fn registry<T: TypeInfo + 'static>() -> (u32, PortableRegistry) {
    let mut registry = Registry::new();
    (registry.register_type(&meta_type::<T>()).id, registry.into())
}

fn encoded<T: TypeInfo + 'static>(json: Value) -> Result<Vec<u8>, Error> {
    let (ty, types) = registry::<T>();
    encode(&json, ty, &types)
}

fn decoded<T: TypeInfo + 'static>(mut bytes: &[u8]) -> Result<Value, Error> {
    let (ty, types) = registry::<T>();
    decode(&mut bytes, ty, &types)
}

#[track_caller]
fn accepts<T: TypeInfo + Encode + 'static>(json: Value, value: T) {
    assert_eq!(encoded::<T>(json), Ok(value.encode()));
}

fn refusal<T: TypeInfo + 'static>(json: Value) -> String {
    encoded::<T>(json).unwrap_err().to_string()
}

fn alice() -> AccountId32 {
    AccountId32(ss58::decode(ALICE).unwrap().0)
}

fn pay(amount: u128) -> Call {
    Call::Pay { to_whom: MultiAddress::Id(alice()), amount }
}

#[test]
fn random_bytes_decode_exactly_when_the_codec_does_and_encode_back() {
    let (ty, types) = registry::<Anything>();
    let mut rng = StdRng::seed_from_u64(1);
    let mut kinds = BTreeMap::<u8, usize>::new();
    for _ in 0..20_000 {
        let mut bytes: Vec<u8> = (0..rng.random_range(1..80))
            .map(|_| if rng.random_bool(0.8) { rng.random_range(0..2) } else { rng.random() })
            .collect();
        bytes[0] = rng.random_range(0..7);
        let (mut ours, mut theirs) = (&bytes[..], &bytes[..]);
        let (json, value) = (decode(&mut ours, ty, &types), Anything::decode(&mut theirs));
        assert_eq!(json.is_ok(), value.is_ok(), "{bytes:?} gives {json:?}");
        if let (Ok(json), Ok(value)) = (json, value) {
            let reread = serde_json::from_str(&json.to_string()).unwrap();
            assert_eq!(encode(&reread, ty, &types), Ok(value.encode()), "{json}");
            assert_eq!(ours, theirs);
            *kinds.entry(bytes[0]).or_default() += 1;
        }
    }
    assert!(kinds.len() == 6 && kinds.values().all(|&count| count > 10), "{kinds:?}");
}

#[test]
fn values_decode_as_people_read_them() {
    let batch = Call::Batch(vec![Call::Stop, pay(u128::MAX)]);
    let pay = format!(r#"{{"to_whom":{{"Id":"{ALICE}"}},"amount":{}}}"#, u128::MAX);
    let text = format!(r#"{{"Batch":["Stop",{{"Pay":{pay}}}]}}"#);
    assert_eq!(decoded::<Call>(&batch.encode()).unwrap().to_string(), text);
    type Mixed = (Vec<u8>, i16, Option<u8>, Option<Option<u8>>);
    let mixed: Mixed = (vec![1, 171], -2, None, Some(None));
    assert_eq!(decoded::<Mixed>(&mixed.encode()), Ok(json!(["0x01ab", -2, null, {"Some": null}])));
}

#[test]
fn what_is_unambiguous_is_accepted() {
    accepts(json!("1_000"), 1000u16);
    accepts(json!("-128"), i8::MIN);
    accepts(json!("true"), true);
    accepts(json!("hi"), b"hi".to_vec());
    accepts(json!([1, 2]), [1u8, 2]);
    accepts(json!({}), ());
    accepts(json!(format!("0x{}", hex::encode(alice().0))), alice());
    accepts(json!(ss58::encode(&alice().0, 2)), alice());
    accepts(json!({"stop": null}), Call::Stop);
    accepts(json!({"pay": {"amount": 5, "toWhom": ALICE}}), pay(5));
    accepts(json!({"Pay": [ALICE, "5"]}), pay(5));
    assert_eq!(encoded::<char>(json!("é")), Ok(vec![0xe9, 0, 0, 0]));
    assert_eq!(decoded::<char>(&[0xe9, 0, 0, 0]), Ok(json!("é")));
}

#[test]
fn each_mistake_is_named_with_its_path() {
    let in_batch = |call| refusal::<Call>(json!({"Batch": ["Stop", call]}));
    let cases = [
        (json!("Go"), r#"`: unknown variant "Go"; the variants are: Stop, Pay, Batch"#),
        (json!(1), r#"`: expected "Variant" or {"Variant": fields}, found 1"#),
        (json!("Pay"), ".Pay`: expected an object, found null"),
        (json!({"Stop": 1}), ".Stop`: expected null, found 1"),
        (json!({"Pay": {"to_whom": ALICE}}), ".Pay`: the field `amount` is missing"),
        (json!({"Pay": {"x": 1}}), r#".Pay`: unknown field "x"; the fields are: to_whom, amount"#),
        (json!({"Pay": {"amount": 1, "Amount": 2}}), ".Pay`: the field `amount` is given twice"),
        (json!({"Pay": [ALICE]}), ".Pay`: expected 2 fields, found 1"),
        (json!({"Pay": [ALICE, 1.5]}), ".Pay.amount`: expected a whole number, found 1.5"),
        (json!({"Pay": [ALICE, -1]}), ".Pay.amount`: -1 is out of range for u128"),
        (json!({"Pay": ["0x00", 1]}), ".Pay.to_whom`: expected 32 bytes, found 1"),
        (
            json!({"Pay": [ALICE.replace('Y', "Z"), 1]}),
            ".Pay.to_whom`: the address fails its checksum",
        ),
    ];
    for (call, message) in cases {
        assert_eq!(in_batch(call), format!("at `Batch[1]{message}"));
    }
    assert_eq!(refusal::<u8>(json!(256)), "256 is out of range for u8");
    assert_eq!(refusal::<i8>(json!(128)), "128 is out of range for i8");
    assert_eq!(refusal::<Compact<u8>>(json!(256)), "256 is out of range for u8");
    assert_eq!(refusal::<[u8; 2]>(json!("0x01")), "expected 2 bytes, found 1");
    assert_eq!(refusal::<(u8, u8)>(json!([1, 2, 3])), "expected 2 items, found 3");
    assert!(refusal::<[u8; 2]>(json!("ab")).starts_with("expected bytes"));
    assert!(refusal::<Vec<u8>>(json!("0x123")).starts_with("expected bytes"));
    assert!(refusal::<Vec<u8>>(json!([256])).starts_with("expected bytes"));
}

#[test]
fn a_chain_chooses_its_prefix_and_whether_names_are_accounts() {
    let (ty, types) = registry::<AccountId32>();
    let dev = Accounts { ss58_prefix: 0, dev_names: true };
    for name in ["alice", "//Alice"] {
        assert_eq!(dev.encode(&json!(name), ty, &types), Ok(alice().encode()));
        assert_eq!(encoded::<AccountId32>(json!(name)), Err(Problem::DevName("Alice").into()));
    }
    assert!(dev.encode(&json!("//alice"), ty, &types).is_err());
    let polkadot = json!("15oF4uVJwmo4TdGW7VfQxNLavjCXviqxT9S1MgbjMNHr6Sp5");
    assert_eq!(dev.decode(&mut &alice().0[..], ty, &types), Ok(polkadot));
}

#[test]
fn hostile_types_and_values_hit_a_limit() {
    #[derive(TypeInfo)]
    #[allow(dead_code)]
    struct Endless(Box<Endless>);
    fn problem<T: std::fmt::Debug>(result: Result<T, Error>) -> Problem {
        result.unwrap_err().problem
    }
    let deep = (0..100).fold(Call::Stop, |call, _| Call::Batch(vec![call]));
    assert_eq!(problem(decoded::<Call>(&deep.encode())), Problem::TooDeep);
    assert_eq!(problem(decoded::<Endless>(&[])), Problem::TooDeep);
    assert_eq!(problem(encoded::<Option<Endless>>(json!(1))), Problem::TooDeep);
    let huge = Compact(u32::MAX).encode();
    assert_eq!(problem(decoded::<Vec<()>>(&huge)), Problem::TooLarge);
    assert_eq!(problem(decoded::<Vec<u8>>(&huge)), Problem::Truncated);
    assert_eq!(problem(decode(&mut &[][..], 9, &registry::<u8>().1)), Problem::UnknownType(9));
}

#[test]
fn a_loose_name_must_fit_only_one_item() {
    let find = |wanted| find_named(&["set_key", "setKey", "get_key"], wanted, |name| name).copied();
    assert_eq!(find("Get-Key"), Some("get_key"));
    assert_eq!(find("setKey"), Some("setKey"));
    assert_eq!(find("setkey"), None);
}

#[test]
fn types_have_short_names() {
    let (ty, types) = registry::<Vec<(AccountId32, Compact<u128>, Option<[u8; 4]>)>>();
    assert_eq!(type_name(ty, &types), "Vec<(AccountId32, u128, Option<[u8; 4]>)>");
}

#[test]
fn a_struct_of_fixed_bytes_can_be_given_as_one_string() {
    #[derive(Encode, TypeInfo)]
    struct Keys {
        short: [u8; 1],
        long: [u8; 2],
    }
    let (ty, types) = registry::<Keys>();
    let read = |text| encode(&json!(text), ty, &types);
    assert_eq!(read("0x010203").unwrap(), Keys { short: [1], long: [2, 3] }.encode());
    assert!(read("0x0102").unwrap_err().to_string().contains("3 bytes"));
}
