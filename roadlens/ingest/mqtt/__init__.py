"""MQTT: the topics, the clients and the embedded broker."""
