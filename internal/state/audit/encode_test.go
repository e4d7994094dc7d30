package audit

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"
)

// Each field is set alone, so one that is added to Event and not to appendBody fails here.
func FuzzTheBodyIsWhatEncodingJSONWrites(f *testing.F) {
	f.Add("plain", int64(7))
	f.Add("<\"é\xff\n>", int64(-1234567891))
	f.Fuzz(func(t *testing.T, text string, number int64) {
		for field := range reflect.TypeFor[Event]().Fields() {
			e := Event{Time: time.Unix(0, number).UTC()}
			value := reflect.ValueOf(&e).Elem().FieldByIndex(field.Index)
			switch value.Kind() {
			case reflect.String:
				value.SetString(text)
			case reflect.Bool:
				value.SetBool(true)
			case reflect.Int, reflect.Int64:
				value.SetInt(number)
			case reflect.Uint16:
				value.SetUint(uint64(number))
			case reflect.Slice:
				value.Set(reflect.MakeSlice(field.Type, 1, 1))
			case reflect.Pointer:
				value.Set(reflect.New(field.Type.Elem()))
				value.Elem().SetInt(number)
			}
			got, err := e.appendBody(nil)
			e.Seq = 0
			if want, _ := json.Marshal(e); err != nil || string(got) != string(want) {
				t.Errorf("with %s set:\n got %s (%v)\nwant %s", field.Name, got, err, want)
			}
		}
	})
}
