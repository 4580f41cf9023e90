#!/bin/sh
# Makes a certificate authority, unless the folder has one, and a server certificate signed by it.
# Run it again to renew: running machines pick the new files up by themselves.
set -eu

if [ $# -lt 2 ]; then
  echo "Usage: $0 <folder> <host name or address>..." >&2
  exit 2
fi
config=$(dirname "$(realpath "$0")")/openssl.cnf
folder=$1
shift

HEADBOX_NAMES=
for name in "$@"; do
  case $name in
    '' | *[!A-Za-z0-9.:*-]*) echo "'$name' is neither a host name nor an address" >&2 && exit 2 ;;
    *:*) kind=IP ;;
    *[!0-9.]*) kind=DNS ;;
    *) kind=IP ;;
  esac
  HEADBOX_NAMES=${HEADBOX_NAMES:+$HEADBOX_NAMES,}$kind:$name
done
export HEADBOX_NAMES

umask 077
mkdir -p -- "$folder"
cd -- "$folder"

new_certificate() {
  output=$(openssl req -x509 -config "$config" -noenc "$@" 2>&1) || { echo "$output" >&2 && exit 1; }
}

[ -e ca_key_private.pem ] || new_certificate -extensions authority -newkey rsa:3072 -days 3650 \
  -subj '/CN=headbox CA' -keyout ca_key_private.pem -out ca_cert.pem
# Apple's clients refuse a certificate that lasts longer than 825 days.
new_certificate -extensions server -newkey rsa:2048 -days 825 -CA ca_cert.pem -CAkey ca_key_private.pem \
  -subj "/CN=$1" -keyout key.draft -out certificate.draft
mv key.draft server_key_private.pem
mv certificate.draft server_cert.pem

cat <<END
Give ca_cert.pem to the clients, keep ca_key_private.pem off the server, and set:
  --vrdeproperty Security/ServerCertificate=$PWD/server_cert.pem
  --vrdeproperty Security/ServerPrivateKey=$PWD/server_key_private.pem
  --vrdeproperty Security/CACertificate=$PWD/ca_cert.pem
END
