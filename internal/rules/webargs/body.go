package webargs

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"mime"
	"mime/multipart"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"aa-proxy/internal/wire/jsonwalk"
)

const maxParts, maxLines = 10_000, 1_000_000

var (
	errBrokenJSON = errors.New("the body is not valid JSON")
	errCharset    = errors.New("the body's type is unclear, or its charset is not UTF-8")
	errParts      = errors.New("the multipart body is malformed, or has over 10,000 parts")
	errLines      = errors.New("the body has over a million JSON values in a row")
	errFormat     = errors.New("the body is neither JSON nor a form")
)

// bodyField reads a body both as its type says and as it looks, since servers go by either.
func (r Request) bodyField(path []string) (found []string, err error) {
	if len(bytes.TrimSpace(r.Body)) == 0 {
		return nil, nil
	}
	mediaType, parameters, typeErr := r.contentType()
	found, jsonErr := jsonStreamField(r.Body, path)
	isForm := mediaType == "application/x-www-form-urlencoded"
	if isForm || mediaType == "" && jsonErr != nil {
		found = formField(found, string(r.Body), path)
	}
	switch {
	case strings.HasPrefix(mediaType, "multipart/"):
		found, err = multipartField(found, r.Body, parameters["boundary"], path)
	case jsonErr == nil:
	case errors.Is(jsonErr, jsonwalk.ErrTooLarge), errors.Is(jsonErr, errLines):
		err = jsonErr
	case jsonwalk.MayBeContainer(r.Body) || strings.Contains(mediaType, "json"):
		err = errBrokenJSON
	case isForm && !hasMarkup(r.Body), found != nil && mediaType == "":
	case mayHold(r.Body, path):
		err = errFormat
	}
	return found, cmp.Or(typeErr, err)
}

func (r Request) contentType() (mediaType string, parameters map[string]string, err error) {
	values := slices.Compact(r.header("content-type"))
	if len(values) == 0 {
		return "", nil, nil
	}
	mediaType, parameters, err = mime.ParseMediaType(values[0])
	if err != nil || len(values) > 1 || !isPlainCharset(parameters["charset"]) {
		return mediaType, parameters, errCharset
	}
	return mediaType, parameters, nil
}

func isPlainCharset(name string) bool {
	return slices.Contains([]string{"", "utf-8", "utf8", "us-ascii", "iso-8859-1", "windows-1252"}, strings.ToLower(name))
}

// hasMarkup is for XML that curl, by default, sends as a form.
func hasMarkup(body []byte) bool { return jsonwalk.Opener(body) == '<' }

// mayHold reports whether a body in a format that is not read could have a key: it is binary, names it, or has escapes.
func mayHold(body []byte, path []string) bool {
	if !utf8.Valid(body) || bytes.ContainsFunc(body, func(c rune) bool { return c < ' ' && c != '\n' && c != '\r' && c != '\t' }) {
		return true
	}
	return bytes.Contains(body, []byte(`\u`)) || bytes.Contains(body, []byte(`\x`)) ||
		strings.Contains(strings.ToLower(Unescape(string(body))), strings.ToLower(path[0]))
}

// jsonStreamField reads one JSON value, or several in a row as in JSON Lines.
func jsonStreamField(body []byte, path []string) (found []string, _ error) {
	for values := 0; len(bytes.TrimLeft(body, " \t\r\n")) > 0; values++ {
		if values == maxLines {
			return found, errLines
		}
		root, err := jsonwalk.ParsePrefix(body)
		if err != nil {
			return found, err
		}
		// Many APIs take a batch as a list of what they take singly.
		found = JSONField(found, root, path)
		for item := range root.Items() {
			found = JSONField(found, item, path)
		}
		body = body[root.Offset()+len(root.Raw()):]
	}
	return found, nil
}

// JSONField appends the values at a path of keys and array indexes. Parsers differ on repeated
// keys and on letter case, so every reading is given. An array gives each of its items.
func JSONField(found []string, value jsonwalk.Value, path []string) []string {
	if len(path) == 0 {
		for item := range value.OneOrMany() {
			if item.Exists() {
				found = append(found, item.Text())
			}
		}
		return found
	}
	for key, member := range value.Members() {
		if name, _, _ := strings.Cut(key.Str(), "\x00"); strings.EqualFold(name, path[0]) {
			found = JSONField(found, member, path[1:])
		}
	}
	if !value.IsArray() || path[0][0] > '9' {
		return found
	}
	wanted, err := strconv.Atoi(path[0])
	for item := range value.Items() {
		if err != nil || wanted < 0 {
			break
		}
		if wanted--; wanted < 0 {
			found = JSONField(found, item, path[1:])
		}
	}
	return found
}

func formField(found []string, form string, path []string) []string {
	decode := func(text string) string { return Unescape(strings.ReplaceAll(text, "+", " ")) }
	add := func(pair string) {
		name, value, _ := strings.Cut(pair, "=")
		if rest, ok := below(decode(name), path); ok {
			found = namedValue(found, decode(value), rest)
		}
	}
	for pair := range strings.SplitSeq(form, "&") {
		if add(pair); strings.Contains(pair, ";") { // at which some servers split too
			for part := range strings.SplitSeq(pair, ";") {
				add(part)
			}
		}
	}
	return found
}

// below matches a field's name, such as a[0][b], a.b or a[], with the start of a path, and returns the rest of the path.
func below(name string, path []string) (rest []string, ok bool) {
	name, _, _ = strings.Cut(name, "\x00")
	rest = path
	for key := range strings.FieldsFuncSeq(strings.TrimSpace(name), func(c rune) bool { return c == '[' || c == ']' || c == '.' }) {
		switch {
		case len(rest) > 0 && strings.EqualFold(key, rest[0]):
			rest = rest[1:]
		case len(rest) > 0 || strings.Trim(key, "0123456789") != "":
			return nil, false
		}
	}
	return rest, len(rest) < len(path)
}

// namedValue looks for the rest of a path in a field that holds JSON, as in payload={"a":1}.
func namedValue(found []string, value string, rest []string) []string {
	if len(rest) == 0 {
		return append(found, value)
	}
	root, _ := jsonwalk.Parse([]byte(value))
	return JSONField(found, root, rest)
}

func multipartField(found []string, body []byte, boundary string, path []string) ([]string, error) {
	parts := multipart.NewReader(bytes.NewReader(body), boundary)
	for range maxParts {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
			return found, nil
		} else if err != nil {
			break
		}
		rest, ok := below(part.FormName(), path)
		if !ok && part.FormName() != "" {
			continue
		}
		content, err := io.ReadAll(part)
		inner := Request{Header: part.Header, Body: content}
		if _, _, typeErr := inner.contentType(); err != nil || typeErr != nil {
			break
		}
		if ok {
			found = namedValue(found, string(content), rest)
		} else if part.Header.Get("Content-Disposition") != "" || mayHold(content, path) { // such as a request in a batch
			break
		}
	}
	return found, errParts
}
