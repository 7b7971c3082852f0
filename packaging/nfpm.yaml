# The Debian package. packaging/build sets the variables.
name: fieldbus
version: ${DEB_VERSION}
version_schema: none
arch: ${DEB_ARCH}
maintainer: ${MAINTAINER}
section: comm
priority: optional
recommends: [ca-certificates] # for a broker over TLS
description: |-
  PROFIBUS DP master, gateway, analyser and fieldbus simulator
  The fieldbus command runs, simulates, decodes and tests the data-link layers
  of five IEC 61158 fieldbuses. It starts PROFIBUS DP slaves from their GSD
  files, and puts a bus on MQTT and Modbus TCP.

  The gateway's service is installed, but neither enabled nor started.
contents:
  - {src: "${BINARY}", dst: /usr/bin/fieldbus, expand: true, file_info: {mode: 0755}}
  - {src: packaging/gateway.toml, dst: /etc/fieldbus/gateway.toml, type: config|noreplace, file_info: {mode: 0644}}
  - {src: examples/fieldbus-gateway.service, dst: /usr/lib/systemd/system/fieldbus-gateway.service, file_info: {mode: 0644}}
  - {src: "${STAGE}/completion.bash", dst: /usr/share/bash-completion/completions/fieldbus, expand: true}
  - {src: "${STAGE}/completion.zsh", dst: /usr/share/zsh/vendor-completions/_fieldbus, expand: true}
  - {src: "${STAGE}/completion.fish", dst: /usr/share/fish/vendor_completions.d/fieldbus.fish, expand: true}
  - {src: "${STAGE}/lintian", dst: /usr/share/lintian/overrides/fieldbus, expand: true}
  - {src: "${STAGE}/man/*.gz", dst: /usr/share/man/man1/, expand: true}
  - {src: "${STAGE}/doc", dst: /usr/share/doc/fieldbus, type: tree, expand: true}
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
  postremove: packaging/postrm
