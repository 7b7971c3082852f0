package mqtt_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/gateway/internal/sidetest"
	"github.com/fieldbus/fieldbus/gateway/mqtt"
	"github.com/fieldbus/fieldbus/internal/testsupport/mosquitto"
	"github.com/fieldbus/fieldbus/internal/testsupport/testenv"
)

func saved(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, content, 0o600))
	return path
}

// certificate makes one for 127.0.0.1 that signs itself.
func certificate(t *testing.T, name string) (certFile, keyFile string) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	return saved(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})), saved(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}))
}

func TestTheBrokersCertificateIsVerifiedAndThePasswordNeverShown(t *testing.T) {
	const secret = "s3cret #1"
	serverCert, serverKey := certificate(t, "broker")
	ownCert, ownKey := certificate(t, "gateway")
	passwords := saved(t, nil)
	require.NoError(t, exec.Command(testenv.Tool(t, "mosquitto_passwd"), "-b", passwords, "plant", secret).Run())
	b := mosquitto.Start(t, "allow_anonymous false", "password_file "+passwords,
		"certfile "+serverCert, "keyfile "+serverKey, "cafile "+ownCert, "require_certificate true")
	t.Setenv("RIGHT", secret)
	t.Setenv("WRONG", secret+"!")
	url := func(host, ca, password string) string {
		return fmt.Sprintf("mqtts://plant@%s:%d?cert_file=%s&key_file=%s&ca_file=%s&%s", host, b.Port, ownCert, ownKey, ca, password)
	}
	for url, problem := range map[string]string{
		url("127.0.0.1", serverCert, "password_env=RIGHT"):                                      "",
		url("127.0.0.1", serverCert, "password_file="+saved(t, []byte("\uFEFF"+secret+"\r\n"))): "",
		url("127.0.0.1", serverCert, "password_env=WRONG"):                                      "check the user, password",
		url("127.0.0.1", ownCert, "password_env=RIGHT"):                                         "unknown authority",
		url("localhost", serverCert, "password_env=RIGHT"):                                      "wanted to match localhost",
		"mqtts://" + b.Address():                                                                "unknown authority",
		"mqtt://" + b.Address():                                                                 "TLS",
	} {
		spot := sidetest.NewSpot(0)
		g := sidetest.Launch(t, config(t, url, publishing(spot, mqtt.Topic{Name: "n", QoS: 1})))
		if problem == "" {
			spot.Give(t, 1)
			g.AwaitDelivered(0, 1)
		} else {
			g.AwaitProblem(problem)
		}
		status, err := json.Marshal(g.Status())
		require.NoError(t, err)
		g.Stop()
		assert.NotContains(t, g.Log()+string(status), "s3cret")
	}
}

func TestAQueueIsHeldWhileTheBrokerForbidsItsTopic(t *testing.T) {
	t.Parallel()
	rights, spot := saved(t, []byte("topic readwrite other\n")), sidetest.NewSpot(0)
	b := mosquitto.Start(t, "acl_file "+rights)
	g := sidetest.Start(t, config(t, "mqtt://"+b.Address(), publishing(spot, mqtt.Topic{Name: "n", QoS: 1})))
	spot.Give(t, 1)
	spot.Give(t, 2)
	g.AwaitProblem("the queue is held: the broker refuses the message: not authorised")
	require.NoError(t, os.WriteFile(rights, []byte("topic readwrite n\n"), 0o600))
	b.Signal(syscall.SIGHUP)
	g.AwaitDelivered(0, 2)
}
