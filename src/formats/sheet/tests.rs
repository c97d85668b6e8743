use super::Sheet;

/// Each column as `name: values`, and then the notes.
fn read(text: &str) -> String {
    let sheet = Sheet::read("t.csv", text).unwrap_or_else(|message| panic!("{message}\n{text}"));
    let mut parts = Vec::new();
    for (name, values) in sheet.names.iter().zip(&sheet.columns) {
        let values: Vec<_> = values.iter().map(f64::to_string).collect();
        parts.push(format!("{name}: {}", values.join(" ")));
    }
    parts.extend(sheet.notes);
    parts.join(" | ")
}

#[track_caller]
fn refused(text: &str, wanted: &str) {
    let message = Sheet::read("t.csv", text)
        .err()
        .unwrap_or_else(|| panic!("this was read as {}", read(text)));
    assert!(message.contains(wanted), "{message}");
}

#[test]
fn one_table_reads_the_same_from_every_program() {
    for text in [
        "time,Akt\n0,1\n0.5,2.25\n",
        ",time,Akt\n0,0,1\n1,0.5,2.25\n",
        "Unnamed: 0,time,Akt\n7,0,1\n3,0.5,2.25\n",
        "\"\",\"time\",\"Akt\"\n\"a\",0,1\n\"b\",0.5,2.25\n",
        "\"time\" \"Akt\"\n\"1\" 0 1\n\"2\" 0.5 2.25\n",
        "Akt,time\n1,0\n2.25,0.5\n",
        "time;Akt\r\n0;1\r\n0,5;2,25\r\n",
        "time\tAkt\n0\t1\n0,5\t2,25\n",
        "time,Akt\n0,1\n\"0,5\",\"2,25\"\n",
        "sep=;\ntime;Akt\n0;1\n5,0E-01;2,25\n",
        "sep=|\ntime|Akt\n0|1\n0.5|2.25\n",
        "#      time       Akt\n 0.0e+00  1.0e+00\n 5.0e-01  2.25e+00\n",
        "# a remark\n# time 'Akt'\n0 1\n0.5 2.25\n",
        "# time,Akt\n0,1\n0.5,2.25\n",
        "# time course, day 2\ntime, \"Akt\"\n0, 1\n\n# washed here\n0.5, 2.25\n",
        ",,,\n,time,Akt,\n,0,1,\n,0.5,2.25,\n,,,\n",
        "time,Akt,time\n0,1,0\n0.5,2.25,0.5\n",
    ] {
        assert_eq!(read(text), "time: 0 0.5 | Akt: 1 2.25", "{text}");
    }
}

#[test]
fn the_time_is_found_by_its_name() {
    for name in ["TIME", "Time (min)", "time_s", "t [h]", "[T]"] {
        assert_eq!(read(&format!("Akt,{name}\n4,0\n3,10\n")), format!("{name}: 0 10 | Akt: 4 3"));
    }
    assert_eq!(read("Akt,t\n4,0\n3,10\n"), "t: 0 10 | Akt: 4 3 | `t` is taken to be the time");
    assert_eq!(read("T,time\n4,0\n3,10\n"), "time: 0 10 | T: 4 3");
    assert_eq!(read("days,T\n0,4\n10,3\n"), "days: 0 10 | T: 4 3");
    assert_eq!(read("dose,Akt\n0,4\n10,3\n"), "dose: 0 10 | Akt: 4 3");
    assert_eq!(read(",Akt,Erk\n0,4,1\n10,3,2\n"), ": 0 10 | Akt: 4 3 | Erk: 1 2");
    assert_eq!(read(",dose,Akt\n0,5,4\n1,10,3\n"), "dose: 5 10 | Akt: 4 3");
}

#[test]
fn columns_before_the_time_are_a_sweep_only_if_its_times_repeat() {
    let keys = |text| Sheet::read("t.csv", text).unwrap().layout.keys;
    assert_eq!(keys("k,[T],a\n1,5,3\n2,5,4\n"), 1);
    assert_eq!(keys("K,[t],a\n1,5,3\n2,5,4\n"), 1);
    assert_eq!(keys("k,[T],a\n1,0,3\n1,5,4\n"), 1);
    assert_eq!(keys("k,[T],a mean,a sd,[runs]\n1,4,3,1,9\n2,5,4,1,9\n"), 1);
    assert_eq!(keys(",time,[T],a\n0,1,5,3\n1,2,5,4\n"), 1);
    assert!(
        read("a,[T],b\n1,0,3\n2,5,4\n")
            .starts_with("[T]: 0 5 | a: 1 2 | b: 3 4 | no time comes twice")
    );
}

#[test]
fn a_missing_value_is_a_gap() {
    for gap in ["", "NA", "n/a", "#N/A", "NaN", "#DIV/0!", "-", "null"] {
        assert_eq!(
            read(&format!("Akt,time\n1,0\n{gap},1\n3,2\n")),
            "time: 0 1 2 | Akt: 1 NaN 3",
            "{gap}"
        );
    }
    assert_eq!(
        read("time,a\n0,1\nNA,2\n"),
        "time: 0 | a: 1 | the plot leaves out 1 row with no number under `time`"
    );
}

#[test]
fn text_is_left_out_with_a_note() {
    assert_eq!(
        read("time,a\n0,1\n#1,9\n"),
        "time: 0 | a: 1 | the plot leaves out 1 row with `#` in front, from line 3"
    );
    assert_eq!(
        read("well,time,Akt,remark\nA1,0,1\nA2,1,2,\"bubble, redone\"\n"),
        "time: 0 1 | Akt: 1 2 | the column `well` is left out: it holds text, such as `A1` on line \
         2 | the column `remark` is left out: it holds text, such as `bubble, redone` on line 3"
    );
    assert_eq!(
        read("Plate 4\nTime,14:05\nTemperature,37\n\ntime,Akt\nmin,a.u.\n0,1\n"),
        "time: 0 | Akt: 1 | the table starts on line 5, below 3 lines of other text | line 6 has \
         no number, and is left out"
    );
}

#[test]
fn rows_are_put_in_order_of_time() {
    assert_eq!(
        read("time,a\n0,1\n9,4\n3,2\n6,3\n"),
        "time: 0 3 6 9 | a: 1 2 3 4 | the rows are sorted by `time`"
    );
    let stacked = "dose,time,a\n5,0,1\n5,9,2\n50,0,3\n50,9,4\n";
    assert!(
        read(stacked)
            .starts_with("run: 0 0 1 1 | time: 0 9 0 9 | a: 1 2 3 4 | `time` starts again")
    );
    assert!(Sheet::read("t.csv", stacked).unwrap().layout.has_runs);
}

#[test]
fn a_mark_that_may_group_thousands_is_read_as_the_other_numbers_show() {
    assert_eq!(read("time\ta\n0,5\t1,250\n"), "time: 0.5 | a: 1.25");
    assert_eq!(read("time\ta\n0.5\t1,250\n"), "time: 0.5 | a: 1250");
    assert_eq!(
        read("time;a;b;c\n0,5;1.250,5;12 500;−2,5\n"),
        "time: 0.5 | a: 1250.5 | b: 12500 | c: -2.5"
    );
    assert_eq!(
        read("time;a\n1;1,250\n"),
        "time: 1 | a: 1.25 | the comma in `1,250` on line 2 is taken as a decimal comma"
    );
    refused(
        "time\ta\n1\t1,250\n",
        "t.csv:2: `1,250` may have a decimal mark or a thousands separator",
    );
    refused("time;a\n0,5;7\n1;1.250\n", "t.csv:3: `1.250` may have");
}

#[test]
fn what_cannot_be_read_is_refused_with_its_line() {
    refused("time,a\n0,1\n\n\n1,2\n2,<0.1\n", "t.csv:6: `<0.1` under `a` is not a number");
    refused("time,a\n0,1\n1,2\nmean,1.5\n", "t.csv:4: `mean` under `time`");
    refused("time,a\n0:00,1\n0:30,2\n", "t.csv:2: `0:00` under `time`");
    refused("time,a\n0,1\n0,5,2\n", "t.csv:3: this row has 3 cells, and the header has 2");
    refused("time,a,b\n0,1,2\n1,2\n", "t.csv:3: this row has 2 cells");
    refused("time,a,time,b\n0,1,0,1\n1,2,5,2\n", "two columns `time`");
    refused("time,a,note\n0,1,\"5 inch\n1,2,\n", "t.csv:2: a `\"` opens a cell");
    refused("0,1\n1,2\n", "the names of two or more columns");
    refused("time,a\n", "has no rows");
    refused("", "the names of two or more columns");
}

#[test]
fn names_alone_make_an_array_or_a_band_only_where_the_table_bears_them_out() {
    let shapes = |header: &str| {
        let row = vec!["1"; header.split(',').count()].join(",");
        let series = Sheet::read("t.csv", &format!("{header}\n{row}\n")).unwrap().layout.series;
        Vec::from_iter(series.iter().map(|each| (each.deviation.is_some(), each.is_element)))
    };
    assert_eq!(shapes("[T],size mean,size sd,Raf[1]"), [(false, false); 3]);
    assert_eq!(shapes("[T],c[0] mean,c[0] sd,c[1] mean,c[1] sd"), [(true, true); 2]);
    assert_eq!(shapes("b sd,Time,A Mean,b mean,A SD"), [(true, false); 2]);
    assert_eq!(shapes("time,size mean,size sd,other"), [(true, false), (false, false)]);
}
