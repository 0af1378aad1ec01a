"""A grpcio client that knows a pod by reflection alone."""

import grpc
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

SERVICE = "writ.decision.v1.DecisionService"


def channel_to(process, options=(), compression=None):
    options = [("grpc.enable_http_proxy", 0), *options]
    return grpc.insecure_channel(process["grpc"], options, compression)


class Client:
    def __init__(self, pod, key, **channel):
        self.channel = channel_to(pod, **channel)
        self.metadata = [("authorization", f"Bearer {key}")]
        self.pool = descriptor_pool.DescriptorPool(
            ProtoReflectionDescriptorDatabase(channel_to(pod))
        )
        self.methods = self.pool.FindServiceByName(SERVICE).methods_by_name

    def call(self, name, **fields):
        method = self.methods[name]
        request = message_factory.GetMessageClass(method.input_type)
        response = message_factory.GetMessageClass(method.output_type)
        send = self.channel.unary_unary(
            f"/{SERVICE}/{name}", request.SerializeToString, response.FromString
        )
        return send(request(**fields), metadata=self.metadata, timeout=60)

    def verdict(self, decision):
        statuses = self.pool.FindEnumTypeByName("writ.decision.v1.Status").values_by_number
        status = statuses[decision.status].name.removeprefix("STATUS_")
        return status, decision.metadata.rule_id or None
