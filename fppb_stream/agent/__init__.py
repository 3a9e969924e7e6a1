"""The agent: numbered sweeps over a policy, for the stream engine and for the field."""
