"""Workloads as vendors send them: Heat templates, SOL001 VNFDs and dimensioning sheets."""
