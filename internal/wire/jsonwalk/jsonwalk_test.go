package jsonwalk_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"aa-proxy/internal/wire/jsonwalk"
)

func parse(t *testing.T, text string) jsonwalk.Value {
	t.Helper()
	v, err := jsonwalk.Parse([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// tree builds what encoding/json would, through the package's accessors.
func tree(v jsonwalk.Value) any {
	switch {
	case v.IsObject():
		members := map[string]any{}
		for key, value := range v.Members() {
			members[key.Str()] = tree(value)
		}
		return members
	case v.IsArray():
		items := []any{}
		for item := range v.Items() {
			items = append(items, tree(item))
		}
		return items
	case v.IsString():
		return v.Str()
	case v.IsNumber():
		return json.Number(v.Raw())
	case v.Exists():
		return v.True()
	}
	return nil
}

// Parse agrees with encoding/json, except that it does not check inside strings.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-0.5e+3,true,null,{}],"b\\":"\"\\\\\ud83d\ude00\ud83d\u00e9\n\/"}`, ` [ ] `, `01`, `1.`, `-`, `[1,]`, `{"a"}`, `nul`, `"\`, `{}{}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		v, err := jsonwalk.Parse(data)
		if !json.Valid(data) {
			if err == nil && !bytes.ContainsAny(data, "\"\uFEFF") {
				t.Fatal("accepted")
			}
			return
		}
		if err != nil && len(data) < 2000 {
			t.Fatal(err)
		}
		var want any
		decoder := json.NewDecoder(bytes.NewReader(data))
		decoder.UseNumber()
		if decoder.Decode(&want) == nil && err == nil && utf8.Valid(data) && !reflect.DeepEqual(tree(v), want) {
			t.Fatalf("got %#v, want %#v", tree(v), want)
		}
	})
}

func TestLimits(t *testing.T) {
	for _, text := range []string{strings.Repeat("[", 1e6), "[" + strings.Repeat("0,", 1<<22) + "0]"} {
		if _, err := jsonwalk.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), "limit") {
			t.Errorf("error %v", err)
		}
	}
}

func TestAmbiguity(t *testing.T) {
	for text, want := range map[string]bool{
		`{"keys":1}`: false, `{"\u006beys":1}`: false, `{"keys":1,"other":1,"other":2,"keysx":1,"key":1,"éé":1}`: false,
		`{"keys":1,"keys":1}`: true, `{"KEYS":1}`: true, `{"keys":1,"\u212aeyſ":1}`: true, `{"keys\u0000x":1}`: true,
	} {
		v := parse(t, text)
		if v.Get("keys").Count() != 1 || (v.Ambiguity() != nil) != want {
			t.Errorf("%s: %v", text, v.Ambiguity())
		}
	}
	if err := parse(t, `{"env":{"proxy":1,"PROXY":1},"x":{"proxy":1}}`).DistinctKeys(); err != nil {
		t.Error(err)
	}
}

func TestCount(t *testing.T) {
	for text, want := range map[string]int64{`7`: 7, `"7"`: 7, `1e2`: 100, `0.5`: 1, `-1`: 0, `1e999`: 1e12, `"NaN"`: 0, `true`: 0, `[1]`: 0} {
		if got := parse(t, text).Count(); got != want {
			t.Errorf("%s: %d", text, got)
		}
	}
}

func TestEdits(t *testing.T) {
	v := parse(t, `{"a": 1, "keep": { "x" : "\u0041" }, "list": [1, 2, 3], "none": {}}`)
	items := slices.Collect(v.Get("list").Items())
	v.Get("a").Remove()
	v.Get("missing").Remove()
	items[0].Remove()
	items[0].InsertBefore("0")
	items[1].Replace("[]")
	items[2].Remove()
	v.Get("none").Set("new", "true")
	if want := `{"keep":{ "x" : "\u0041" },"list":[0,[]],"none":{"new":true}}`; string(v.Bytes()) != want {
		t.Errorf("got %s", v.Bytes())
	}
}

// Whatever matches a template has the model's structure.
func FuzzTemplate(f *testing.F) {
	const model = `{"n":1,"text":"a","fixed":null}`
	for _, seed := range []string{model, `{"n":-2.5,"text":"b\"\\","fixed":null}`, `{"n":1,"text":"a","x":"","fixed":null}`, `{"n":1,"text":"a\\","x":"a","fixed":null}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data string) {
		var template jsonwalk.Template
		m := parse(t, model)
		template.Learn(m.Get("text"), []jsonwalk.Value{m.Get("n")})
		size, ok := template.Match([]byte(data))
		if !ok {
			if data == model {
				t.Fatal("the model does not match")
			}
			return
		}
		v := parse(t, data)
		if len(tree(v).(map[string]any)) != 3 || v.Get("fixed").Exists() || size != len(v.Get("text").Raw())-2 || v.Ambiguity() != nil {
			t.Fatalf("matched with size %d", size)
		}
	})
}

// An array of objects splits into its elements, however it is cut.
func FuzzArraySplitter(f *testing.F) {
	f.Add([]byte(`[{"a":"}\"\\"} ,`+"\r\n"+`{"b":{"c":[{}]}}]`), uint8(2))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		var objects []json.RawMessage
		var joined []byte
		splitter := jsonwalk.ArraySplitter{Limit: len(data)}
		for piece := range slices.Chunk(data, int(size)+1) {
			if splitter.Write(piece, func(p []byte, isObject bool) error {
				if joined = append(joined, p...); isObject {
					objects = append(objects, bytes.Clone(p))
				}
				return nil
			}) != nil {
				return
			}
		}
		if !bytes.Equal(append(joined, splitter.Pending()...), data) {
			t.Fatal("bytes were lost")
		}
		var want []json.RawMessage
		if json.Unmarshal(data, &want) == nil && objects != nil && !slices.ContainsFunc(want, func(m json.RawMessage) bool { return m[0] != '{' }) && !reflect.DeepEqual(objects, want) {
			t.Fatalf("got %s", objects)
		}
	})
}
