"""The lift of the fluid that hollows displace."""
