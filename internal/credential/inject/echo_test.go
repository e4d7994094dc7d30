package inject_test

import (
	"encoding/base64"
	"encoding/hex"
	"net/url"
	"strings"
	"testing"
)

func TestAnEchoIsMaskedInEverySpelling(t *testing.T) {
	echo := injector(t, nil).Echo("api.example.com")
	for name, spelling := range map[string]string{
		"plain":          realKey,
		"percent":        url.QueryEscape(realKey),
		"JSON":           strings.ReplaceAll(realKey, "/", `\/`),
		"hex":            hex.EncodeToString([]byte(realKey)),
		"base64":         base64.StdEncoding.EncodeToString([]byte(realKey)),
		"base64, plus 1": base64.StdEncoding.EncodeToString([]byte(":" + realKey)),
		"base64, plus 2": base64.URLEncoding.EncodeToString([]byte("u:" + realKey)),
	} {
		reply := []byte("<" + spelling + ">")
		echo.Mask(reply)
		if got := string(reply); strings.Contains(got, spelling[8:16]) || got[0] != '<' || got[len(got)-1] != '>' {
			t.Errorf("%s: got %s", name, got)
		}
	}
}

func TestAHostThatHasAKeyIsAskedNotToCompress(t *testing.T) {
	for header, want := range map[string]string{"Accept-Encoding": "identity", "Grpc-Accept-Encoding": "", "Connect-Accept-Encoding": ""} {
		r, err := swap(injector(t, nil), "acme..a", "https://api.example.com/", header, "gzip")
		if err != nil || r.Header.Get(header) != want {
			t.Errorf("%s: got %q, %v", header, r.Header.Get(header), err)
		}
	}
}
