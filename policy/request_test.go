package policy_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"aa-proxy/policy"
)

// post takes headers as "Name: value".
func post(url, body string, headers ...string) policy.Action {
	header := http.Header{}
	for _, line := range headers {
		name, value, _ := strings.Cut(line, ": ")
		header.Add(name, value)
	}
	return tool(policy.ToolCall{Kind: policy.HTTPRequest, Method: "POST", URL: "https://a.com" + url, Header: header, Args: []byte(body)})
}

func TestARequestIsReadAsAServerWouldOrElseHeld(t *testing.T) {
	const form, json, text = "Content-Type: application/x-www-form-urlencoded", "Content-Type: application/json", "Content-Type: text/plain"
	const parts = "Content-Type: multipart/form-data; boundary=b"
	part := func(name, value string) string {
		return fmt.Sprintf("--b\r\nContent-Disposition: form-data; name=%q\r\n\r\n%s\r\n--b--\r\n", name, value)
	}
	type actions = []policy.Action
	var toAdmin, elsewhere actions
	for _, path := range []string{
		"/admin/x?q=#100%", "//admin/x", "/v1/../admin/x", "/./admin", "/%61dmin/100%", "/v1/%2e%2e/admin", "/v1/..%2fadmin", "/v1/%252e%252e/admin",
		"/v1/a%2fb/../../admin", "/v1/..;/admin", "/;a/admin", `/v1\..\admin`, "/admin//../x", "/ADMIN", "/admin/../x",
	} {
		toAdmin = append(toAdmin, post(path, ""))
	}
	toAdmin = append(toAdmin, post("/"+strings.Repeat(`%2e%25%2541;\//./#`, 12_000), "")) // too many readings to try
	toAdmin = append(toAdmin, post("/", "", "X-Original-URL: /admin"))
	for _, path := range []string{"/", "/v1/admin", "/x?next=/admin", "/x?a=/../admin", "/100%", "/a/b/../admin"} {
		elsewhere = append(elsewhere, post(path, ""))
	}
	for condition, c := range map[string]struct{ fires, quiet actions }{
		`path starts_with "/admin"`: {toAdmin, elsewhere},
		`url starts_with "https://a.com/admin"`: {
			append(toAdmin, call("fetch", `{"url":" HTTPS://me@A.com.:443/x/../ad\tmin"}`)), append(elsewhere, call("fetch", `{"url":"https://a.com:444/admin"}`)),
		},
		`path != "/a b"`: {actions{post("/a", "")}, actions{post("/a%20b?c", "")}},
		`args.amount > 1000`: {actions{
			post("/", "amount=5000", form), post("/", "amount=1&%41mount=5e3", form), post("/", "a=1;amount[]=5000", form), post("/", "amount=5000"),
			post("/?amount=5000", ""), post("/", part("amount", "5000"), parts), post("/", "\uFEFF"+`{"amount":5000}`, json), post("/", `{"amount":5000}`, form),
			post("/", `{"a":"&amount=5000&"}`, form), post("/", "{}\n"+`{"amount":5000}`), post("/", `[{"amount":5000}]`, json),
			// These cannot be read.
			post("/", `{"amount":5,"a":NaN}`, json), post("/", `{"amount":NaN}`, form), post("/", `{amount:5000}`, text), post("/", "{\x00}\x00", json),
			post("/", `{"amount":"5,000"}`, json), post("/", `{"amount":"NaN"}`, json), post("/", "amount=0x1388", form), post("/", "\x08\x88\x27"),
			post("/", "<amount>5000</amount>", form), post("/", "amount: 5000", text), post("/", `42["pay",{"\u0061mount":5000}]`),
			post("/", "a=1", form+"; charset=ibm037"), post("/", "a=1", form, json), post("/", part("a", "1")[:50], parts),
		}, actions{
			post("/", "amount=5&note=amount+is+5000", form), post("/", part("amount", "5"), parts), post("/", part("file", "\x00amount"), parts),
			post("/", `{"amount":"5"}`, json+"; charset=UTF-8"), post("/", `{"total":5000}`, json), post("/", "hello", text), post("/", "", json), post("/", "amount=5"),
		}},
		`args.pay.to == "x"`: {
			actions{post("/", "pay[to]=x", form), post("/", "pay.to=x", form), post("/", "pay=%7B%22to%22:%22x%22%7D", form)},
			actions{post("/", "pay[to][name]=x&to=x&pay=x", form)},
		},
		// What cannot be read matters only if the answer depends on it.
		`args.amount > 1000 AND path == "/pay"`: {actions{post("/pay", "\x00")}, actions{post("/upload", "\x00")}},
		`method == "DELETE"`: {actions{
			post("/", "", "X-HTTP-Method-Override: delete"), post("/", "", "X-HTTP-Method: DELETE"), post("/", "", "X_Method_Override: PUT, DELETE"),
			post("/?_method=DELETE", ""), post("/?%24httpMethod=DELETE", ""), post("/", "_method=delete", form), post("/", `{"_method":"DELETE"}`, json),
			post("/", part("_method", "DELETE"), parts),
		}, actions{post("/?method=DELETE", "\x00"), post("/", `{"method":"DELETE"}`, json), post("/", "", "X-HTTP-Method-Override: PUT")}},
	} {
		t.Run(condition, func(t *testing.T) {
			rules := cascade(t, fmt.Sprintf(`tools: {fetch: &rule {requires_approval_if: %q}, http_request: *rule}`, condition)).For(nil)
			for _, action := range c.fires {
				expect(t, rules, action, held)
			}
			for _, action := range c.quiet {
				expect(t, rules, action, "")
			}
		})
	}
}
