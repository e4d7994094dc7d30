package secrets

import (
	"encoding/base64"
	"slices"
	"strings"
)

// This file names the places in a request where a credential authenticates it.

// endings are the last words of names such as X-Api-Key, access_token and clientSecret.
var endings = []string{
	"authorization", "authentication", "auth", "key", "token", "secret", "password", "credential", "credentials",
	"signature", "assertion", "jwt", "session", "cookie", "connection-string",
}

func endsLikeCredential(name string) bool {
	return slices.ContainsFunc(endings, func(ending string) bool {
		return len(name) >= len(ending) && name[len(name)-1]|0x20 == ending[len(ending)-1] && strings.EqualFold(name[len(name)-len(ending):], ending)
	})
}

// IsAuthHeader reports whether a header, by its canonical name, carries credentials.
func IsAuthHeader(name string) bool {
	switch name {
	case "Sec-Websocket-Protocol", "Dpop", "X-Auth-Email", "X-Registry-Config", "X-Jfrog-Art-Api", "Cf-Access-Client-Id":
		return true
	case "Idempotency-Key", "X-Idempotency-Key", "Sec-Websocket-Key":
		return false
	}
	return endsLikeCredential(name) && !strings.HasPrefix(name, "Mcp-Param-") // those are a tool's arguments
}

// IsAuthParameter reports whether a query parameter or a field of a sign-in message carries credentials.
func IsAuthParameter(name string) bool {
	return endsLikeCredential(name) || IsSignatureParameter(name) || name == "code" || name == "id_token_hint"
}

// IsSignatureParameter reports whether a field of a signed URL or upload form says who signed it, or what.
func IsSignatureParameter(name string) bool {
	switch strings.ToLower(name) {
	case "x-amz-credential", "x-amz-security-token", "awsaccesskeyid", "x-goog-credential", "googleaccessid", "policy",
		"ossaccesskeyid", "x-oss-credential", "q-ak", "jwt":
		return true
	}
	return false
}

// IsOAuthField reports whether a field of an OAuth token request carries credentials.
func IsOAuthField(name string) bool {
	switch name {
	case "refresh_token", "refreshToken", "access_token", "token", "client_id", "client_secret", "clientSecret", "client_assertion",
		"assertion", "code", "code_verifier", "device_code", "subject_token", "subjectToken", "actor_token", "id_token",
		"username", "password", "WebIdentityToken":
		return true
	}
	return false
}

// IsCredentialField reports whether a JSON path or a form's field ends in a credential's name, as auth.tokens[0] and user[password] do.
func IsCredentialField(path string) bool {
	name := strings.ToLower(strings.TrimRight(path, "[]0123456789"))
	last := name[strings.LastIndexAny(name, "._-[")+1:]
	return endsLikeCredential(strings.TrimSuffix(name, "s")) ||
		slices.Contains([]string{"pass", "passwd", "passphrase", "passcode", "pwd", "pat"}, last) ||
		strings.Contains(name, "password") && strings.HasSuffix(name, "confirmation")
}

// IsKeyField reports whether a field at the top of a body is one in which some services take their key.
func IsKeyField(name string) bool {
	return name == "token" || name == "api_key" || name == "apiKey" || name == "access_token"
}

// DecodeBasic decodes a value of the Basic scheme. scheme is what stood before the base64.
func DecodeBasic(value string) (scheme, decoded string, ok bool) {
	const name = "Basic "
	if len(value) <= len(name) || !strings.EqualFold(value[:len(name)], name) {
		return "", "", false
	}
	data, err := base64.StdEncoding.DecodeString(value[len(name):])
	return value[:len(name)], string(data), err == nil
}
