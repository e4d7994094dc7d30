package secrets

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"strings"

	"aa-proxy/internal/base/lazy"
)

// This file knows the values that have a secret's format and are none: examples, and what is public by design.

// publishedKeys are the starts of keys that their vendors print in manuals, or build into emulators.
var publishedKeys = []string{
	"Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq", // Azurite
	"C2y6yDjf5/R+ob0N8A7Cgv30VRDJIWEHLM+4QDU5DE2nQ9nDuVTqobD4b8mGGy", // the Cosmos DB emulator
	"sk_test_" + "4eC39HqLyjWDarjtT1zdp7dc",                          // Stripe's API reference
}

// isExample reports whether documentation writes a value in place of a real one. isWhole says whether
// some text has the value's format, since a real key with the word after it is no example.
func isExample(value []byte, isWhole func([]byte) bool) bool {
	for _, mark := range []string{"xxxxxxxxxxxx", "XXXXXXXXXXXX", "your-", "your_", "YOUR-", "YOUR_"} {
		if len(value) < 200 && bytes.Contains(value, []byte(mark)) {
			return true
		}
	}
	for _, key := range publishedKeys {
		if bytes.HasPrefix(value, []byte(key)) {
			return true
		}
	}
	before, _, marked := bytes.Cut(value, []byte("EXAMPLE"))
	return marked && !isWhole(before)
}

// isPublicToken knows Supabase's anon tokens, those of its local stack, and the sample at jwt.io.
func isPublicToken(token []byte) bool {
	parts := bytes.SplitN(token, []byte("."), 4)
	if len(parts) != 3 {
		return false
	}
	payload, err := base64.RawURLEncoding.AppendDecode(nil, parts[1])
	var claims struct{ Iss, Role, Sub, Name string }
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return false
	}
	return claims.Role == "anon" && claims.Sub == "" || claims.Iss == "supabase-demo" ||
		claims.Sub == "1234567890" && claims.Name == "John Doe"
}

// isPublic reports whether what stands around a match shows that it is made for handing on.
func isPublic(text []byte, m Match) bool {
	switch {
	case m.Encoded || m.Injected():
		return false
	case m.Kind == "GoogleApiKey":
		return inFirebaseConfig(text, m)
	}
	return (m.NamesSigner() || m.Kind == KindEnvironment) && inSignedURL(text, m)
}

const nameReach = 64 // bytes before a value in which its name is looked for

var (
	firebaseVariable = lazy.Regexp(`(?i)(?:firebase_?(?:web_?)?api_?key|current_key)` + assigned + `$`)
	firebaseKey      = lazy.Regexp(`(?:\bapiKey` + assigned + `|<key>API_KEY</key>(?:\s|\\[nrt])*<string>)$`)
	firebaseSetting  = lazy.Regexp(`authDomain|messagingSenderId|GCM_SENDER_ID`)
	insideBraces     = setOf("{}").inverse()
)

// inFirebaseConfig goes by the settings beside the key, since Gemini's keys have the same format.
func inFirebaseConfig(text []byte, m Match) bool {
	const configReach = 1024
	before, config := text[max(m.Start-nameReach, 0):m.Start], insideBraces.widen(text, span{m.Start, m.End}, configReach)
	return firebaseVariable().Match(before) || firebaseKey().Match(before) && firebaseSetting().Match(text[config.lo:config.hi])
}

// NamesSigner reports whether the match could be the part of a signed URL that says who signed it.
func (m Match) NamesSigner() bool {
	return m.Kind == "AwsAccessKey" || m.Kind == "AwsSessionToken" || m.Kind == "AlibabaAccessKey" || m.Kind == "TencentSecretId" ||
		m.Generic()
}

var (
	parameterNameBytes = alnums.or(setOf("-_"))
	escapedURLBytes    = urlBytes.or(setOf(`\`))
	// A separator may be escaped for JSON or HTML.
	signatureParameter = lazy.Regexp(`(?i)(?:[?&;]|\\u0026)(?:sig|(?:x-amz-|x-goog-|x-oss-|q-)?signature)=[\w%+/-]{2}`)
)

func inSignedURL(text []byte, m Match) bool {
	const urlReach = 4096
	equals := m.Start - 1
	if equals < 0 || text[equals] != '=' {
		return false
	}
	name := string(text[parameterNameBytes.widen(text, span{equals, equals}, nameReach).lo:equals])
	if name = strings.TrimPrefix(name, "u0026"); !IsSignatureParameter(name) && !m.Named() && (name != "token" || m.Kind != kindJWT) {
		return false
	}
	around := escapedURLBytes.widen(text, span{m.Start, m.End}, urlReach)
	before := text[around.lo:m.Start]
	if m.Kind == kindJWT && (bytes.Contains(before, []byte("/storage/v1/object/sign/")) ||
		bytes.Contains(before, []byte("//private-user-images.githubusercontent.com/"))) {
		return true // Supabase and GitHub sign with the token itself
	}
	return (name != "token" || m.Named()) && signatureParameter().Match(text[around.lo:around.hi])
}
