//! Key files as people save them.

use crate::auth::Keys;
use crate::auth::key::Key;

const OLD: &str = "3q2+7wABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhs=";
const NEW: &str = "0123456789abcdef";

/// Asserts that the keys of `file` are those `listed`, and the whole. Returns the warning.
fn assert_keys(file: &[u8], listed: &[&[u8]]) -> String {
    let keys = Keys::parse(file).unwrap();
    let mut expected: Vec<_> =
        listed.iter().copied().chain([file.trim_ascii()]).map(Key::new).collect();
    expected.dedup();
    assert!(keys.keys == expected, "{}", file.escape_ascii());
    keys.warning().unwrap_or_default().to_owned()
}

#[test]
fn a_list_reads_the_same_however_it_was_saved() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for file in [
        format!("{OLD}\n{NEW}").into_bytes(),
        format!("\u{feff}{OLD}\r\n{NEW}\r\n").into_bytes(),
        format!("{OLD}\r{NEW}\r{OLD}\r").into_bytes(),
        format!("# clés\n\n  {OLD}\t\n#{OLD}x\n{NEW}\u{a0}\n\n").into_bytes(),
        [b"# cl\xe9s\n", format!("{OLD}\n{NEW}\n").as_bytes()].concat(),
        utf16(&format!("\u{feff}{OLD}\r\n{NEW}\r\n")),
        utf16(&format!("{OLD}\n{NEW}\n")),
    ] {
        assert_eq!(assert_keys(&file, &[OLD.as_bytes(), NEW.as_bytes()]), "");
    }
}

#[test]
fn a_file_that_is_no_list_is_one_key_and_no_part_of_it_is() {
    let wide = "A".repeat(76);
    for (file, warning) in [
        (format!("{OLD}\n"), ""),
        (format!("#{OLD}\n"), ""),
        ("correct horse battery staple\n".into(), ""),
        (
            format!("-----BEGIN PRIVATE KEY-----\n{OLD}\n-----END PRIVATE KEY-----\n"),
            "line 1 is not",
        ),
        (format!("-----BEGIN-KEY-----\n{OLD}\n"), "line 1 is a header"),
        (format!("{OLD}\n================\n{NEW}\n"), "line 2 is a header"),
        (format!("{wide}\nAAAAAAAAAA==\n"), "line 2 looks like the end"),
        (format!("{wide}\n{wide}\n{NEW}\n"), "line 3 looks like the end"),
        (format!("{wide}\n").repeat(9), "line 9 is beyond the limit of 8"),
        (format!("{OLD}\n\nshort\n"), "line 3 has fewer than 16 bytes"),
        ("# the fabric's key\nshort\n".into(), "line 2 has fewer than 16 bytes"),
        (format!("{OLD}\n{NEW} # next\n"), "line 2 is not one word"),
        (format!("{OLD}\nhex:{NEW}{NEW}0\n"), "line 2 is not pairs of hex digits"),
    ] {
        let warned = assert_keys(file.as_bytes(), &[]);
        assert!(warned.starts_with(warning) && warned.is_empty() == warning.is_empty(), "{warned}");
        assert!(!warned.contains(OLD) && !warned.contains(NEW));
    }
    for binary in
        [&[0xe9; 40][..], &[0; 16], b"\x1f\x8b0123456789abcdef", b"# \x01\xfe0123456789abcdef"]
    {
        assert_keys(binary, &[]);
        assert_keys(&[binary, b"\n", binary].concat(), &[]);
    }
}

#[test]
fn any_key_can_be_listed_in_hex() {
    let old = b"correct horse\nbattery \xff staple";
    let digits: String = old.iter().chain(b"\n").map(|byte| format!("{byte:02x}")).collect();
    assert_keys(format!("hex:{digits}\n{NEW}\n").as_bytes(), &[old, NEW.as_bytes()]);
}

#[test]
fn a_faulty_list_replaces_only_keys_that_include_it() {
    let keys = |file: &str| Keys::parse(file.as_bytes()).unwrap();
    let faulty = format!("{OLD}\n{NEW} # next");
    let error = keys(&faulty).check_replacing(&keys(OLD)).unwrap_err().to_string();
    assert!(error.contains("line 2 is not one word"), "{error}");

    let digits: String = faulty.bytes().map(|byte| format!("{byte:02x}")).collect();
    for held in [faulty.clone(), format!("{OLD}\nhex:{digits}")] {
        keys(&faulty).check_replacing(&keys(&held)).unwrap();
    }
    keys(NEW).check_replacing(&keys(OLD)).unwrap();
}

#[test]
fn a_key_with_anything_beside_it_replaces_none() {
    let keys = |file: &str| Keys::parse(file.as_bytes()).unwrap();
    for slip in
        ["OLD # old\nNEW # new", "old: OLD", "OLD NEW", "OLD,NEW", "'OLD'", "OLDNEW", "#OLD\n#NEW"]
    {
        let file = slip.replace("OLD", OLD).replace("NEW", NEW);
        let error = keys(&file).check_replacing(&keys(OLD)).unwrap_err().to_string();
        assert!(error.contains("keeps none of the keys"), "{slip}: {error}");
    }
}

#[test]
fn a_divider_is_no_key() {
    for divider in ["*".repeat(32), "/".repeat(22), "+-".repeat(10), "*****fabric-keys*****".into()]
    {
        let file = format!("{divider}\n{NEW}\n");
        assert_keys(file.as_bytes(), &[]);
        assert!(Keys::parse(file.as_bytes()).unwrap().warning().unwrap().contains("line 1"));
    }
}

#[test]
fn a_file_of_comments_is_a_key_with_a_warning_and_replaces_none() {
    let keys = |text: &str| Keys::parse(text.as_bytes()).unwrap();
    let comments = keys("# a passphrase, or a key that is yet to come\n");
    assert!(comments.warning().unwrap().contains("every line is a comment"));
    assert!(comments.check_replacing(&keys(OLD)).is_err());
}

#[test]
fn a_file_without_a_key_is_named_with_the_fix() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (content, fault) in [
        (String::new(), "from 16 to 4096 bytes"),
        (" fifteen-letters\n".into(), "from 16 to 4096 bytes"),
        ("x".repeat(4097), "from 16 to 4096 bytes"),
    ] {
        std::fs::write(&file, content).unwrap();
        let error = Keys::read(file.path()).unwrap_err().to_string();
        let name = file.path().display().to_string();
        assert!([fault, &name, "/dev/urandom"].iter().all(|part| error.contains(part)), "{error}");
    }
    std::fs::write(&file, OLD).unwrap();
    assert_eq!(Keys::read(file.path()).unwrap(), Keys::parse(OLD.as_bytes()).unwrap());
}
