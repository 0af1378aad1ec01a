apiVersion: v2
name: writ
description: A decision service that answers from the exact rules that were approved, or refuses
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
keywords: [authorization, policy, decisions, grpc]
annotations:
  artifacthub.io/license: Apache-2.0
