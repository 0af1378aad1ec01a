# For trying Writ out: the bundled Postgres, and worlds from a ConfigMap.
trustedKeys: [ed25519:d75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a]
database:
  bundled: {enabled: true}
worlds:
  configMaps: [{name: payments}]
uploader:
  approverKeySecret: writ-approver
