use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::topology::tests::describe;
use crate::topology::{Error, Topology};

fn read(name: &str, text: &str) -> Result<Topology, Error> {
    Topology::recognise(text, Path::new(name))
}

#[test]
fn a_rate_column_takes_every_title_that_an_attribute_may_have() {
    for (titles, cells) in [
        ("Bandwidth (Mbps)", "2.5"),
        ("rate_mbps", "2,5"),
        ("bw", "2.5Mbps"),
        ("bw;bandwidth", "7;2500k"),
        ("bandwidth_mbps;rate", ";2.5M"),
    ] {
        let map = read("map", &format!("from;to;delay;{titles}\na;b;1;{cells}\n")).unwrap();
        assert_eq!(crate::lab::Impairment::of(&map.links()[0]).rate, Some(2.5e6), "{titles}");
    }
}

/// A file of each kind, its links as `a|b|delay_ms|cost`, and words of a note that it must draw.
const FILES: &[(&str, &str, &str)] = &[
    ("linkID\tnodeID\tnodeID\tLength(Km)\n1\t7\t8\t300\n", "7|8|1.5|1", "their length"),
    ("u v capacity\na b 100\n", "a|b|1|1", "left out: \"capacity"),
    ("# src dst speed delay\na b 100 5\n", "a|b|5|1", "left out: \"speed"),
    ("# from my notes\na b 5\n", "a|b|5|1", ""),
    ("Our links:\nfrom,to,delay_s\na,b,0.005\n", "a|b|5|1", "a title"),
    ("a;b;1,125\nb;c;600\n", "a|b|1.125|1 b|c|600|1", "read as 1.125"),
    ("a b 1 1\nb a 1 10\n", "a|b|1|1 b|a|1|10", ""),
    ("3 1\n1 2\n2 3\n", "3|1|1|1 1|2|1|1 2|3|1|1", "taken for a link"),
    ("0 2 inf\n2 0 3\ninf 3 0\n", "0|1|2|1 1|2|3|1", ""),
    ("graph [ delay_unit \"us\" node [ id 0 ] ]", "", "delay_unit"),
    (
        "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n2\t3\n",
        "1|2|1|1 2|3|1|1",
        "one direction",
    ),
    ("a b 2\nb c 3\nb a 2\nc b 3\nc c 1\n", "a|b|2|1 b|c|3|1", "both directions"),
    ("FromNodeId ToNodeId\na b\nb c\n", "a|b|1|1 b|c|1|1", ""),
    ("left right\n1 2\n2 3\n", "1|2|1|1 2|3|1|1", "taken for a header"),
    ("left right\na b\nb c\n", "left|right|1|1 a|b|1|1 b|c|1|1", "joins no other"),
    ("3 2\n1 7\n7 3\n", "1|7|1|1 7|3|1|1", "counts of nodes and links"),
    ("3 3\n0 1 4\n1 2 5\n2 0 6\n", "0|1|4|1 1|2|5|1 2|0|6|1", "counts of nodes and links"),
    ("a,b 1.5\nb,c 2\n", "a|b|1.5|1 b|c|2|1", "all taken to separate"),
    ("a b, 1.5\nb c, 2\n", "a|b|1.5|1 b|c|2|1", "all taken to separate"),
    ("\"a, x\" \"b, y\" 2\n\"b, y\" \"c, z\" 3\n", "a, x|b, y|2|1 b, y|c, z|3|1", ""),
    ("a \"b, y\"\nc \"b, y\"\n", "a|b, y|1|1 c|b, y|1|1", ""),
    ("\"a;x\",b 1.5\nb,c 2\n", "a;x|b|1.5|1 b|c|2|1", "all taken to separate"),
    (
        r#"{"graph": {"neighbors_only": true}, "nodes": [{"id": "a"}, {"id": "b"}],
            "edges": [{"source": "a", "target": "b"}]}"#,
        "a|b|1|1",
        "neighbours",
    ),
    (
        r#"{"nodes": [{"id": "a"}, {"id": "b"}],
            "edges": [{"source": "a", "source_port": 1, "target": "b", "target_port": 0}]}"#,
        "a|b|1|1",
        "in the order of the links: 1",
    ),
    ("rack 19\",rack 23\",2\n", "rack 19\"|rack 23\"|2|1", ""),
    ("a x,b\nb,a\u{a0}x\n", "a x|b|1|1 b|a\u{a0}x|1|1", "only in their spaces"),
    ("hub,Site 1\nhub,Site 2\n", "hub|Site 1|1|1 hub|Site 2|1|1", ""),
    ("from,to,delay\na,b,\"1,200\"\nb,c,7.5\n", "a|b|1200|1 b|c|7.5|1", "read as 1200"),
    ("from,to,Delay (µs)\na,b,1500\n", "a|b|1.5|1", ""),
    ("1 2 3\n2 3 1\n3 1 2\n", "1|2|3|1 2|3|1|1 3|1|2|1", ""),
    (
        "a b {}\nb c {'x': [1, {2: ','}], 'delay': np.float64(2e-01), 'cost': 7}\n",
        "a|b|0.2|1 b|c|0.2|7",
        "",
    ),
    ("(0, 0) (0, 1) {'weight': 3}\n", "(0, 0)|(0, 1)|3|1", "weight for a delay"),
    ("1 1 0\n1 1 1\n0 1 1\n", "0|1|1|1 1|2|1|1", "itself"),
    ("0 2 0\n2 0 3.5\n0 3.5 0\n", "0|1|2|1 1|2|3.5|1", "taken for delays"),
    (";a;b;c\na;0;1;0\nb;0;0;1\nc;0;0;0\n", "a|b|1|1 b|c|1|1", ""),
    ("3 2\n0 7 7\n1 8 9\n2 5 5\n0 1 900\n1 2 400\n", "0|1|1|1 1|2|1|1", "Inet's weights"),
    ("# as-rel\n7|8|-1|bgp\n8|7|1\n8|9|0\n", "7|8|1|1 8|9|1|1", ""),
    (
        "-4 =x r1\n1 @A,+B + bb\t(1) &1 -> <2> {-4} =a r0\n2 @? (1) -> <1> =b! r0\n",
        "1|2|1|1",
        "other networks",
    ),
    (
        "graph [ node [ id 0 lon 0 lat 0 ] node [ id 1 lon 9 lat 9 ] edge [ source 0 target 1 dist 300 ] ]",
        "0|1|1.5|1",
        "their length",
    ),
    (
        "graph [ node [ id 0 lon 0 lat 0 ] node [ id 1 lon 9 lat 9 ] node [ id 2 lon 1 lat 200 ]
         edge [ source 0 target 1 rtt 8 ] ]",
        "0|1|1|1",
        "not degrees",
    ),
    (
        "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 AvgRTT 8 ] ]",
        "0|1|1|1",
        "looks like a delay",
    ),
    (
        r#"<graphml><key id="d" attr.name="LinkDelay"/><graph><node id="a"/><node id="b"/>
        <edge source="a" target="b"><data key="d">2.5</data></edge></graph></graphml>"#,
        "a|b|2.5|1",
        "",
    ),
    (
        r#"{"directed": true, "nodes": [{"id": 1, "name": "a"}, {"id": [2, 3]}], "edges": [
        {"source": 1, "target": [2, 3], "delay": "2 ms", "cost": 4}, {"source": [2, 3], "target": 1}]}"#,
        "a|[2,3]|2|4",
        "way back",
    ),
    (
        r#"{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}"#,
        "a|b|1|1",
        "",
    ),
    (
        "/* a map */ strict graph \"m\" { rankdir=LR; edge [delay=2]\n\
         a:p:n -- \"b \\\"1\\\"\" -- {c; d} [cost=3, label=<<b>x</b>>] // twice\n c -- \"b \\\"1\\\"\"\n\
         subgraph s { edge [delay=\"500us\"] -1 -- 2.5 } c -- d }",
        "a|b \"1\"|2|3 b \"1\"|c|2|3 b \"1\"|d|2|3 -1|2.5|0.5|1 c|d|2|1",
        "",
    ),
    ("digraph { a -> b [label=\"7 ms\"]; b -> a }", "a|b|1|1", "looks like a delay"),
    (
        "package p;\nnetwork n extends base_network {\n parameters: n = 3; repos = \"0,1\";\n\
         types: channel C extends ned.DelayChannel { datarate = 1Mbps; delay = 0.002s; }\n\
         connections allowunconnected:\n for i = 0..n-2 { node[i].face++ <--> C <--> node[(i+1)%n].face++; }\n\
         node[0].face++ <--> { delay = 5ms; } <-->node[2].face++;\n}",
        "node0|node1|2|1 node1|node2|2|1 node0|node2|5|1",
        "",
    ),
    (
        "?SNDlib native format; type: network; version: 1.0\nNODES (\n a ( 0 0 )\n b (90.0 0)\n)\n\
         LINKS (\n L ( a b ) 0 0 3 0 ( 1 2 )\n)\nDEMANDS (\n D ( a b ) 1 2 UNLIMITED\n)\n",
        "a|b|50.037|1",
        "coordinates",
    ),
    (
        r#"<network xmlns="x"><networkStructure><nodes coordinatesType="pixel">
        <node id="a"><coordinates><x>0</x><y>0</y></coordinates></node>
        <node id="b"><coordinates><x>9</x><y>9</y></coordinates></node></nodes>
        <links><link><source>a</source><target>b</target><m><cost>7</cost></m></link></links>
        </networkStructure><demands><demand><source>b</source><target>a</target></demand></demands></network>"#,
        "a|b|1|1",
        "",
    ),
    (
        "NODES 2\nlabel x y\na 7.0 46.0\nb 8.0 47.0\n\nEDGES 2\nlabel src dest weight bw delay\n\
         e0 0 1 5 100 1500\ne1 1 0 5 100 1500\n",
        "a|b|1.5|5",
        "microseconds",
    ),
    (
        "Topology: ( 2 Nodes, 1 Edges )\nModel (1 - RTWaxman): 2 9\n\nNodes: ( 2 )\n0 1 1 1 1 -1 RT_NODE\n\
         1 2 2 1 1 -1 RT_NODE\n\nEdges: ( 1 )\n0 0 1 90.0 0.3 10.0 -1 -1 E_RT U\n",
        "0|1|0.3|1",
        "",
    ),
    (
        "router\n# name\na NA 1 1\nb NA 2 2\nlink\na b 1Mbps 4 0.002 20\nb a 1Mbps 4 2ms 20\n",
        "a|b|2|4",
        "",
    ),
    (
        "[nodes]\na: _ radius=1\n[switches]\ns: _\n[links]\na:s delay=3ms bw=10\n[faces]\na:s cost=9\n",
        "a|s|3|1",
        "",
    ),
    (
        "name: x\ntopology:\n  links:\n    - endpoints: [\"a:e1\", \"b:e1\"]\n    - endpoints: [a:e2, host:x]\n\
         \x20   - type: veth\n      endpoints:\n        - {node: b, interface: e2}\n        - node: a\n\
         \x20 nodes:\n    a: &same {kind: linux, binds: [c]}\n    b: *same\n",
        "a|b|1|1 b|a|1|1",
        "do not join two nodes",
    ),
];

#[test]
fn each_kind_of_file_is_known_by_its_content() {
    for &(text, links, note) in FILES {
        let topology = read("download", text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(describe(&topology).join(" "), links, "{text}");
        assert!(topology.defaults().concat().contains(note), "{text}: {:?}", topology.defaults());
    }
}

#[test]
fn only_its_name_tells_rocketfuels_weights_from_its_latencies() {
    let text = "A,+X1 B,+Y2 2.5\nB,+Y2 A,+X1 2.5\n";
    let links = |name| describe(&read(name, text).unwrap());
    assert_eq!(links("latencies.intra"), ["A,+X1|B,+Y2|2.5|1"]);
    assert_eq!(links("sample_weights.txt"), ["A,+X1|B,+Y2|1|5"]);
    assert_eq!(links("1239.weights.intra.gz"), ["A,+X1|B,+Y2|1|5"]);
}

#[test]
fn a_matrix_may_be_wider_than_any_table() {
    let row = |at| (0..300).map(|to| if to == at + 1 { "1" } else { "0" }).collect::<Vec<_>>();
    let text: Vec<_> = (0..300).map(|at| row(at).join(",")).collect();
    assert_eq!(read("m.csv", &text.join("\n")).unwrap().diameter(), 299);
}

#[test]
fn a_refusal_names_the_format() {
    let deep = "(".repeat(100_000);
    for (text, words) in [
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
        ("%%MatrixMarket matrix coordinate\n2 2 1\n1 2\n", "Matrix Market"),
        ("0 1 0 0 0\n1 0 1 0 0\n", "adjacency matrix"),
        ("1 A\n2 B\n#\n1 2\n", "Trivial Graph"),
        ("{\"nodes\": [], \"adjacency\": []}", "adjacency JSON"),
        (
            "network n {\nparameters: k = 2^3;\nconnections:\n a[k].g <--> b.g;\n}",
            "expected `a number",
        ),
        (&format!("a b {{'k': {}}}", "\\\"".repeat(200_000)), "cut short"),
        ("c road\np sp 2 1\na 1 2 7\n", "DIMACS"),
        ("<?xml version=\"1.0\"?><gexf/>", "GEXF"),
        ("<!DOCTYPE html>\n<html lang=\"en\">", "web page"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:1\nsize 2\n", "LFS"),
        ("[{\"from\": 1, \"to\": 2}]", "JSON list"),
        ("{\"graph\": {}}", "`nodes` at line 1 column 13 (read as node-link JSON)"),
        (
            "graph {\n a -- b\n b --",
            "line 3: expected `a name`; is the file cut short? (read as DOT)",
        ),
        ("3 2\n0 7 7\n1 8 9\n2 5 5\n0 1 900\n", "cut short? (read as Inet)"),
        ("NODES (\n a\n b\n)\nLINKS (\n L ( a b )\n", "cut short? (read as SNDlib)"),
        ("[nodes]\na: _\n[links]\na:b\n", "line 4: a link ends at \"b\", which is no node"),
        ("topology:\n  nodes:\n{{ range }}\n    a: [\n", "template"),
        ("network n {\nconnections:\n a.g <--> b.g if x;\n}", "line 3: expected `;`, found \"if\""),
        ("network n {\nconnections:\n a[1/0].g <--> b.g;\n}", "1 / 0 is no number"),
        (&format!("network n {{\nconnections:\n a[{deep}].g <--> b.g;\n}}"), "expected `a number"),
        (
            &format!(
                "network n {{\nconnections:\n for i = 0..999999999999 {{ /*{deep}*/ ;/*{deep}*/ }} }}"
            ),
            "over the limit",
        ),
        (&format!("graph {}", "{".repeat(100_000)), "over the limit"),
        (&format!("topology:\n  {}", "- ".repeat(100_000)), "over the limit"),
    ] {
        let error = read("download", text).expect_err(text).to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn what_is_written_is_read_back() {
    let odd =
        read("m", "\"Zü & <Co>\" \"a \"\"1\"\"\" 0.000123 7\n\"a \"\"1\"\"\" graph 2\n").unwrap();
    for topology in [odd, Topology::load("ring:2").unwrap()] {
        for name in ["m.edges", "m.graphml", "m.json", "m.dot"] {
            let text = topology.render(Path::new(name)).unwrap();
            let back = read("download", &text).unwrap();
            assert_eq!(back.link_count(), 2, "{text}");
            assert_eq!(describe(&back)[0], describe(&topology)[0], "{text}");
            assert_eq!(back.defaults(), [""; 0], "{text}");
        }
    }
}

#[test]
fn what_a_format_would_lose_is_not_written() {
    let lone = read("m", "graph { a -- b; c }").unwrap();
    let refusal = |name| lone.render(Path::new(name)).unwrap_err().to_string();
    assert!(refusal("m.edges").contains("\"c\", a node without links"));
    assert!(refusal("m.png").contains("end the name in"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3000, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_file_gives_a_graph_that_can_be_written_or_a_cause(
        (text, ..) in prop::sample::select(FILES),
        place: prop::sample::Index,
        length in 0..40usize,
        patch in r#"[é0-9 \n"'(){}<>\[\]:;,|.=-]{0,3}"#,
    ) {
        let mut damaged: Vec<char> = text.chars().collect();
        let start = place.index(damaged.len());
        damaged.splice(start..(start + length).min(damaged.len()), patch.chars());
        match read("download", &String::from_iter(damaged)) {
            Ok(topology) => prop_assert!(topology.render(Path::new("m.json")).is_ok()),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }
}
