package tlsconfig

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"hash"
	"strings"
)

// maxIterations bounds the time that deriving a key may take.
const maxIterations = 10_000_000

var (
	errPassphrase = errors.New("the key is encrypted, and the passphrase is missing or wrong")
	errScheme     = errors.New("the key's encryption is not supported; convert it with `openssl pkcs8 -topk8 -v2 aes256`")
)

func keyPair(certPEM, keyPEM, passphrase string) (tls.Certificate, error) {
	key, err := plainKey([]byte(keyPEM), passphrase)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair([]byte(certPEM), key)
}

// plainKey returns the first private key in text, decrypted, as PEM.
func plainKey(text []byte, passphrase string) (key []byte, err error) {
	block, rest := pem.Decode(text)
	for block != nil && !strings.HasSuffix(block.Type, "PRIVATE KEY") {
		block, rest = pem.Decode(rest)
	}
	var der []byte
	switch {
	case block == nil:
		return nil, errors.New("there is no private key")
	case block.Type == "ENCRYPTED PRIVATE KEY":
		der, err = decryptPKCS8(block.Bytes, passphrase)
	case block.Headers["DEK-Info"] != "":
		//nolint:staticcheck // The format is weak, but existing keys are in it.
		der, _ = x509.DecryptPEMBlock(block, []byte(passphrase))
	default:
		return text, nil
	}
	// A wrong passphrase can yield noise with valid padding.
	if err == nil && !isOneSequence(der) {
		err = errPassphrase
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), err
}

// decryptPKCS8 undoes PBES2 with PBKDF2 (RFC 8018), which is what OpenSSL
// writes and the standard library does not read.
func decryptPKCS8(der []byte, passphrase string) ([]byte, error) {
	const pbes2ID, pbkdf2ID = "1.2.840.113549.1.5.13", "1.2.840.113549.1.5.12"
	var (
		envelope struct {
			Scheme pkix.AlgorithmIdentifier
			Data   []byte
		}
		scheme     struct{ Derivation, Cipher pkix.AlgorithmIdentifier }
		derivation struct {
			Salt       []byte
			Iterations int
			KeyLength  int                      `asn1:"optional"`
			MAC        pkix.AlgorithmIdentifier `asn1:"optional"`
		}
		iv []byte
	)
	if !parses(der, &envelope) ||
		envelope.Scheme.Algorithm.String() != pbes2ID || !parses(envelope.Scheme.Parameters.FullBytes, &scheme) ||
		scheme.Derivation.Algorithm.String() != pbkdf2ID || !parses(scheme.Derivation.Parameters.FullBytes, &derivation) ||
		!parses(scheme.Cipher.Parameters.FullBytes, &iv) || derivation.Iterations > maxIterations {
		return nil, errScheme
	}
	newHash := macHash(derivation.MAC.Algorithm)
	newCipher, keyLength := blockCipher(scheme.Cipher.Algorithm)
	if newHash == nil || newCipher == nil {
		return nil, errScheme
	}
	key, err := pbkdf2.Key(newHash, passphrase, derivation.Salt, derivation.Iterations, keyLength)
	if err != nil {
		return nil, err
	}
	block, err := newCipher(key)
	if err != nil {
		return nil, err
	}
	return decryptCBC(block, iv, envelope.Data)
}

func parses[T any](der []byte, into *T) bool {
	_, err := asn1.Unmarshal(der, into)
	return err == nil
}

func macHash(id asn1.ObjectIdentifier) func() hash.Hash {
	return map[string]func() hash.Hash{
		"": sha1.New, "1.2.840.113549.2.7": sha1.New, "1.2.840.113549.2.9": sha256.New,
		"1.2.840.113549.2.10": sha512.New384, "1.2.840.113549.2.11": sha512.New,
	}[id.String()]
}

func blockCipher(id asn1.ObjectIdentifier) (newCipher func(key []byte) (cipher.Block, error), keyLength int) {
	switch id.String() {
	case "2.16.840.1.101.3.4.1.2":
		return aes.NewCipher, 16
	case "2.16.840.1.101.3.4.1.22":
		return aes.NewCipher, 24
	case "2.16.840.1.101.3.4.1.42":
		return aes.NewCipher, 32
	case "1.2.840.113549.3.7":
		return des.NewTripleDESCipher, 24
	}
	return nil, 0
}

func decryptCBC(block cipher.Block, iv, data []byte) ([]byte, error) {
	size := block.BlockSize()
	if len(iv) != size || len(data) == 0 || len(data)%size != 0 {
		return nil, errors.New("the encrypted key is damaged")
	}
	plain := make([]byte, len(data))
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(plain, data)
	padding := int(plain[len(plain)-1])
	if padding == 0 || padding > size {
		return nil, errPassphrase
	}
	return plain[:len(plain)-padding], nil
}

func isOneSequence(der []byte) bool {
	rest, err := asn1.Unmarshal(der, &struct{ Version int }{})
	return err == nil && len(rest) == 0
}
