"""Every experiment of Huang, Fang, Bei and Fang (UAI 2019), run by `make paper`."""
